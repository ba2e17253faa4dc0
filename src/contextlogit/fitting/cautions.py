"""Reasons not to trust a fit, in words that name the features and a remedy."""

import copy
from collections.abc import Iterator

import pandas as pd
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.errors import first_few
from contextlogit.fitting.coefficients import LOST, largest_effects
from contextlogit.fitting.identifiability import features_in, sparsest
from contextlogit.fitting.separation import separating_columns
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.kernels.null_space import null_space
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.objective import MOST_FOR_AUTOGRAD
from contextlogit.models.standardisation import Standardisation
from contextlogit.solvers.solve import refit

_MOST_NAMES = 25


def not_converged(model: ChoiceModel, what: str) -> list[str]:
    if model.progress.converged:
        return []
    if model.progress.stopped_early:
        remedy = "EarlyStopping ended it first"
    elif model.solver is not None and model.solver.batch and model.is_exact and not model.has_own_optimizer:
        remedy = "Adam runs for a set number of epochs; solver=newton reaches the optimum"
    elif model.progress.finished and not model.is_exact:
        remedy = "No step lowered the objective, as happens where a utility has kinks; try solver=adam"
    elif model.progress.finished:
        remedy = "No step lowered the objective; try a larger model.l2 or another solver"
    else:
        remedy = "Raise solver.max_iterations"
    return [f"{what} did not converge in {len(model.progress.losses)} iterations. {remedy}."]


def cautions(model: ChoiceModel, choices: ChoiceSets, known: Uncertainty | None, table: pd.DataFrame) -> list[str]:
    found = not_converged(model, f"The {model.title} fit") + model.notes()
    found += (
        _exact(model, choices, known, table) if isinstance(model, ExactModel) else _any(model, choices, known, table)
    )
    if known is not None and known.clusters is not None and known.clusters < max(30, known.parameters):
        found.append(f"With only {known.clusters} choosers, clustered errors are likely to be too small.")
    return found


def _exact(model: ExactModel, choices: ChoiceSets, known: Uncertainty | None, table: pd.DataFrame) -> Iterator[str]:
    yield from model.heterogeneity.cautions(choices, known, refit)
    if known is None:
        why = "is not at a minimum" if model.has_hessian else "has no Hessian"
        yield f"This {model.title} {why}, so it has no standard errors and no check for separation."
        return
    yield from _redundant_features(model, choices, known, table)
    if model.layout.components == 1:
        yield from _separation(model, known)
    if model.is_penalised:
        yield "A penalty shrinks the estimates, so their errors, intervals and p-values are only a guide."
    yield from _tailoring(table)


def _any(model: ChoiceModel, choices: ChoiceSets, known: Uncertainty | None, table: pd.DataFrame) -> Iterator[str]:
    """For a model that writes `utility`."""
    some, size = choices[:50], len(model.flat_parameters())
    apart = torch.cat([model.probabilities(part) for part in (some[:1], some[1:])])
    if not torch.allclose(apart, model.probabilities(some), atol=1e-4):
        yield (
            f"The {model.title}'s probabilities for a set depend on which other sets share its batch, so its figures "
            "mean little. In utility, pool within each set by batch.index, never over all of batch.x."
        )
    if choices.offsets is not None and _compares_rows(model, some):
        yield (
            f"The {model.title} compares a set's rows, but these rows are a sample that always holds the chosen item, "
            "so the fit is biased. Use data.sample=all, or take the context from batch.means."
        )
    if size > MOST_FOR_AUTOGRAD:
        yield f"With {size:,} parameters the {model.title} gets no standard errors. The limit is {MOST_FOR_AUTOGRAD}."
    elif known is None:
        yield f"The {model.title} is not at a smooth minimum, so it has no standard errors."
    elif model.progress.stopped_early or model.needs_lightnings_loop:
        yield "Errors, intervals and p-values hold at the likelihood's exact optimum, so here they are only a guide."
    if len(lost := table.loc[table["status"] == LOST, "parameter"].unique()):
        yield f"These sets do not determine some entries of {first_few(list(lost))}, so those have no errors."


def _compares_rows(model: ChoiceModel, sets: ChoiceSets) -> bool:
    """Whether the odds among a set's items change when its last row is taken away."""
    sets = sets[sets.sizes > 2]
    fewer = copy.copy(sets)
    fewer.sizes, fewer.chosen = sets.sizes - 1, 0 * sets.chosen
    before, after = [model.log_probabilities(each).diff()[each.ptr[:-1]] for each in (sets, fewer)]
    return not torch.allclose(before, after, atol=1e-4)


def _redundant_features(
    model: ExactModel, choices: ChoiceSets, known: Uncertainty, table: pd.DataFrame
) -> Iterator[str]:
    design, layout = model.design, model.layout
    is_coefficient = layout.by_parameter(torch.ones(design.columns, design.contexts)) > 0
    if not (lost := int(torch.linalg.matrix_rank(known.lost[is_coefficient], atol=1e-3))):
        return
    likelihood, d = model.likelihood(choices), design.features
    redundant = sparsest(null_space(likelihood.gram[:d, :d], likelihood.weight, choices.columns.dtype))
    for direction in redundant.T:
        yield _collinear(design.scales, (direction.abs() > 1e-5).nonzero()[:, 0].tolist())
    if lost > redundant.shape[1] * layout.components:
        involved = features_in(known.lost.norm(dim=1), design, layout, known.tolerance)
        steady = [name for name, varies in zip(design.names, design.scales.varies[:d], strict=True) if not varies]
        steady = [name for name in steady if name in involved["of"]]
        if steady and table.loc[table["status"] == LOST, "of"].isin(steady).all():
            yield (
                f"The set means of {first_few(steady, _MOST_NAMES)} never vary, so their effects on tastes are not "
                "identified. All the other estimates stand."
            )
            return
        yield (
            f"The {model.title} is not identified: these sets determine only {layout.size - known.lost.shape[1]} of "
            f"its {layout.size} parameters. The rest concern {first_few(involved['on'], _MOST_NAMES)}. "
            + (f"The set means of {first_few(steady, _MOST_NAMES)} never vary. " if steady else "")
            + "They are kept as small as the fit allows, and have no errors."
        )


def _collinear(scales: Standardisation, places: list[int]) -> str:
    """About features of which some sum is the same for all the items of each set."""
    names = first_few((scales.names[place] for place in places), _MOST_NAMES)
    others = [scales.names[place] for place in places if place not in scales.constants]
    if not others:
        return (
            f"The items with the constants {names} never share a set with the others, so the two groups cannot be "
            "compared, and those constants have no errors. Predictions within a group still hold. For errors, fit one "
            "group at a time, by a data.query that keeps its items; or add sets that mix the groups."
        )
    if len(places) == 1:
        return (
            f"{names} never varies within a set, so it has no coefficient. "
            "In a table, data.by_item gives it one for each item."
        )
    if len(others) < len(places):
        return (
            f"{names} are collinear within sets, so they have no errors. The constants already hold all that stays "
            f"the same for an item. Drop {'one of ' if len(others) > 1 else ''}{first_few(others, _MOST_NAMES)}, or "
            "use data.constants=false."
        )
    return f"{names} are collinear within sets, so they have no errors. Drop one."


def _separation(model: ExactModel, known: Uncertainty) -> Iterator[str]:
    reach = known.diverging.norm(dim=1)
    if involved := features_in(reach, model.design, model.layout, 0.05)["on"]:
        names = first_few(separating_columns(model, known) or involved, _MOST_NAMES)
        yield (
            f"Separation: the {model.title} predicts some choices perfectly, so its optimum is at infinity in the "
            f"coefficients of {names}. Those that diverge have no errors. "
            "model.l2=0.001 keeps them finite."
        )


def _tailoring(table: pd.DataFrame) -> list[str]:
    effects = largest_effects(table).head(10)
    own = effects[(effects["on"] == effects["of"]) & (effects["estimate"] > 0.3) & effects["significant"].fillna(False)]
    if len(own) < 3:
        return []
    return [
        f"{first_few(own['on'])} each count for more where the set has more of them. Sets that were tailored to their "
        "choosers give this pattern with no context effect; data.controls can allow for who is choosing."
    ]
