"""Reasons not to trust a fit, in words that name the features and a remedy."""

from collections.abc import Iterator

import pandas as pd
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.errors import first_few
from contextlogit.fitting.coefficients import largest_effects
from contextlogit.fitting.identifiability import features_in, sparsest
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.kernels.null_space import null_space
from contextlogit.models.base import ChoiceModel
from contextlogit.models.mixed_logit import MIXTURE_L2

_MOST_NAMES = 25


def not_converged(model: ChoiceModel, what: str) -> list[str]:
    if model.progress.converged:
        return []
    if model.solver is not None and model.solver.batch:
        remedy = "Adam runs for a set number of epochs; solver=newton reaches the optimum"
    elif model.progress.finished:
        remedy = "No step lowered the objective; try a larger model.l2 or another solver"
    else:
        remedy = "Raise solver.max_iterations"
    return [f"{what} did not converge in {len(model.progress.losses)} iterations. {remedy}."]


def cautions(model: ChoiceModel, choices: ChoiceSets, spread: Uncertainty | None, table: pd.DataFrame) -> list[str]:
    found = not_converged(model, f"The {model.title} fit")
    found += _empty_components(model, choices) if model.is_mixture else []
    if spread is None:
        why = "is not at a minimum" if model.is_mixture and not model.progress.converged else "has no Hessian"
        return [*found, f"This {model.title} {why}, so it has no standard errors and no check for separation."]
    found += _redundant_features(model, choices, spread)
    found += _runaway_components(model, spread) if model.is_mixture else _separation(model, spread)
    if model.hparams["l2"] > (MIXTURE_L2 if model.is_mixture else 0) or model.hparams.get("l1"):
        found.append("A penalty shrinks the estimates, so their errors, intervals and p-values are only a guide.")
    if spread.clusters is not None and spread.clusters < max(30, spread.parameters):
        found.append(f"With only {spread.clusters} choosers, clustered errors are likely to be too small.")
    return found + _tailoring(table)


def _redundant_features(model: ChoiceModel, choices: ChoiceSets, spread: Uncertainty) -> Iterator[str]:
    design, layout = model.design, model.layout
    if spread.lost.shape[1] <= (layout.components > 1):  # A mixture's logits can always shift together.
        return
    likelihood, d = model.likelihood(choices), design.features
    redundant = sparsest(null_space(likelihood.gram[:d, :d], likelihood.weight, choices.columns.dtype))
    for direction in redundant.T:
        names = [name for name, share in zip(design.names, direction, strict=True) if abs(share) > 1e-5]
        if len(names) == 1:
            yield (
                f"{names[0]} never varies within a set, so it has no coefficient. "
                "In a table, data.by_item gives it one for each item."
            )
        else:
            yield f"{first_few(names, _MOST_NAMES)} are collinear within sets, so they have no errors. Drop one."
    lost = spread.lost.shape[1] - (layout.components > 1)
    if lost > redundant.shape[1] * layout.components:
        involved = features_in(spread.lost.norm(dim=1), design, layout, spread.tolerance)
        steady = [name for name, varies in zip(design.names, design.varies[:d], strict=True) if not varies]
        steady = [name for name in steady if name in involved["of"]]
        yield (
            f"The {model.title} is not identified: {lost} of its {layout.size} directions are lost, among the "
            f"coefficients of {first_few(involved['on'], _MOST_NAMES)}. "
            + (f"The set means of {first_few(steady, _MOST_NAMES)} never vary. " if steady else "")
            + "Parameters that cannot be estimated take their minimum-norm values and have no errors."
        )


def _separation(model: ChoiceModel, spread: Uncertainty) -> Iterator[str]:
    if spread.diverging.shape[1]:
        involved = features_in(spread.diverging.norm(dim=1), model.design, model.layout, 0.05)
        yield (
            f"Separation: the {model.title} predicts some choices perfectly, so its optimum is at infinity in the "
            f"coefficients of {first_few(involved['on'], _MOST_NAMES)}. Those that diverge have no errors. "
            "model.l2=0.001 keeps them finite."
        )


def _empty_components(model: ChoiceModel, choices: ChoiceSets) -> Iterator[str]:
    shares = model.unpack()["pi"]
    empty = (shares < 1e-3) | (shares * len(choices) < 1)
    if empty.any():
        yield (
            f"The {model.title} has {_components(empty)} all but empty, of weight "
            f"{shares[empty].max():.1g} or less, so those coefficients mean little. The data need fewer components."
        )


def _runaway_components(model: ChoiceModel, spread: Uncertainty) -> Iterator[str]:
    layout, reach = model.layout, spread.diverging.norm(dim=1)
    runaway = (layout.blocks(reach) > 0.05).any(1)
    if runaway.any():
        names = features_in(reach, model.design, layout, 0.05)["on"]
        yield (
            f"The {model.title} has {_components(runaway)} that would run off to infinity without a "
            f"penalty, in the coefficients of {first_few(names)}. Those have no errors. Try a larger model.l2."
        )


def _components(marked: torch.Tensor) -> str:
    return f"{'components' if marked.sum() > 1 else 'a component'} ({first_few(marked.nonzero()[:, 0].tolist())})"


def _tailoring(table: pd.DataFrame) -> list[str]:
    effects = largest_effects(table).head(10)
    own = effects[(effects["on"] == effects["of"]) & (effects["estimate"] > 0.3) & effects["significant"].fillna(False)]
    if len(own) < 3:
        return []
    return [
        f"{first_few(own['on'])} each count for more where the set has more of them. Sets that were tailored to their "
        "choosers give this pattern with no context effect; data.controls can allow for who is choosing."
    ]
