"""Market shares, elasticities and what-if, as tables. Each table's `attrs["notes"]` holds the doubts about it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch
from scipy.special import expit, logit
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import roles_of
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.fitting.market.estimate import (
    REACH,
    Estimate,
    can_hold_context,
    holding_context,
    holding_jumps,
    shares,
)
from contextlogit.fitting.market.offer import Changes, Offer, left_behind
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.standardisation import set_means

MOST_CHANGED = 30
_STEP = 1e-5  # In the logarithm of a feature.
_FEW_SETS = 0.05
_UNDETERMINED = (
    "Some of the {} are left blank: they depend on coefficients that these data cannot determine. "
    "Under an LCL, model.effects keeps only the context effects that you name."
)


def share_table(model: ChoiceModel, known: Uncertainty | None, choices: ChoiceSets) -> pd.DataFrame:
    """See `Fit.shares`."""
    offer = Offer.of(choices)
    sets, count = offer.sets, len(offer.items)
    weights = sets.set_weights() / sets.set_weights().sum()
    observed = weights.new_zeros(count).index_add(0, offer.item[sets.starts + sets.chosen], weights).numpy()
    columns = _share_columns("share", shares(model, offer, count, known is not None), known)
    table = pd.DataFrame({"item": offer.items, "observed": observed if sets.has_choices else np.nan} | columns)
    return _noted(table, [], "shares", "share")


def elasticity_table(
    model: ChoiceModel, known: Uncertainty | None, choices: ChoiceSets, features: str | Sequence[str]
) -> pd.DataFrame:
    """See `Fit.elasticities`."""
    features = [features] if isinstance(features, str) else list(features)
    offer = Offer.of(choices)
    count, smooth, parts, notes = len(offer.items), holding_jumps(model, offer), [], []
    for feature, item, columns in features_to_move(offer, features, "features"):
        up, down = (offer.scaled(item, columns, math.exp(step)) for step in (_STEP, -_STEP))
        total = _slope(*(shares(smooth, each, count, known is not None) for each in (up, down)))
        found = _columns("elasticity", total, known) | {"direct": np.full(count, np.nan)}
        if not model.has_context:
            found["direct"] = found["elasticity"]
        elif can_hold_context(model):
            held = (shares(*holding_context(model, offer, each), count, False) for each in (up, down))
            found["direct"] = _slope(*held).value.numpy()
        if unseen := list(_never_varied(model, offer, up)):
            found |= {name: np.full(count, np.nan) for name in found if name != "direct"}
        notes += unseen
        parts.append(pd.DataFrame({"feature": feature, "of": [offer.items[item]] * count, "on": offer.items} | found))
    table = pd.concat(parts, ignore_index=True).assign(context=lambda rows: rows["elasticity"] - rows["direct"])
    return _noted(table, [*notes, *left_behind(model.schema, features)], "elasticities", "elasticity")


def features_to_move(offer: Offer, features: Sequence[str], key: str) -> list[tuple[str, int, list[int]]]:
    """Each feature of each item that has it, with its columns."""
    if len(offer.items) > MOST_CHANGED:
        raise ContextLogitError(
            f"Elasticities are for up to {MOST_CHANGED} kinds of item, and these sets have {len(offer.items):,}. "
            "For one item's, ask what happens if its feature rises by 1%."
        )
    pairs = ((feature, item) for feature in features for item in range(len(offer.items)))
    if not (found := [(*pair, columns) for pair in pairs if (columns := offer.columns_of(*pair, key))]):
        raise ContextLogitError(f"{key} needs a feature that the items have (got {list(features)}).")
    return found


def what_if_table(
    model: ChoiceModel,
    known: Uncertainty | None,
    choices: ChoiceSets,
    change: Changes | None,
    add: Mapping[Any, Any] | None,
    remove: Sequence[Any] | None,
) -> pd.DataFrame:
    """See `Fit.what_if`."""
    if not (change or add or remove):
        raise ContextLogitError("Say what is to happen: give change, add or remove.")
    old = Offer.of(choices)
    new = old.after(change, add, remove)
    count, with_errors = len(new.items), known is not None
    before, after = (shares(model, each, count, with_errors) for each in (old, new))
    direct = Estimate(after.value * torch.nan, after.slopes * torch.nan) if model.has_context else after
    if model.has_context and can_hold_context(model):
        direct = shares(*holding_context(model, old, new), count, with_errors)
    if unseen := list(_never_varied(model, old, new)):
        after = Estimate(after.value * torch.nan, after.slopes * torch.nan)
    columns = {"item": new.items} | _share_columns("before", before, known) | _share_columns("after", after, known)
    for name, part in (("change", after - before), ("direct", direct - before), ("context", after - direct)):
        columns |= _columns(name, part, known)
    moved = [feature for formulas in (change or {}).values() for feature in formulas]
    notes = [*(unseen or _beyond_the_data(model, old, new)), *left_behind(model.schema, moved, together=True)]
    notes += [] if unseen else _about_who_was_offered(model, old, new)
    return _noted(pd.DataFrame(columns), notes, "changes in share", "direct" if unseen else "change")


def _slope(up: Estimate, down: Estimate) -> Estimate:
    rise = up.log() - down.log()
    return Estimate(rise.value / (2 * _STEP), rise.slopes / (2 * _STEP))


def _columns(name: str, estimate: Estimate, known: Uncertainty | None) -> dict[str, np.ndarray]:
    value, error = estimate.with_errors(known)
    return {name: value, f"{name}_low": value - REACH * error, f"{name}_high": value + REACH * error}


def _share_columns(name: str, estimate: Estimate, known: Uncertainty | None) -> dict[str, np.ndarray]:
    """The interval is taken in the log odds, so that it stays between 0 and 1."""
    value, error = estimate.with_errors(known)
    value = value.clip(0, 1)
    reach = REACH * error / np.maximum(value * (1 - value), 1e-12)
    return {name: value, f"{name}_low": expit(logit(value) - reach), f"{name}_high": expit(logit(value) + reach)}


def _noted(table: pd.DataFrame, notes: list[str], what: str, column: str) -> pd.DataFrame:
    blank = [_UNDETERMINED.format(what)] * bool(table[column].isna().any())
    table.attrs["notes"] = list(dict.fromkeys(notes + blank))
    return table


def context_features(model: ChoiceModel) -> Tensor:
    """(d,) booleans: the features whose set mean acts on some coefficient."""
    if not isinstance(model, ExactModel) or "A" not in model.design.blocks:
        return torch.zeros(model.standardisation.features, dtype=torch.bool)
    reach = model.dense(torch.ones(model.layout.size, dtype=torch.float64))
    return reach[..., model.design.blocks["A"][1]].flatten(0, 1).any(0)


def _moved_contexts(model: ChoiceModel, old: Offer, new: Offer) -> list[int]:
    """The features whose set mean differs between the offers, and acts on some coefficient."""
    scale = model.standardisation.scale[: model.standardisation.features]
    moved = ((set_means(new.sets) - set_means(old.sets)).abs() > 1e-9 * scale).any(0)
    return (moved & context_features(model)).nonzero()[:, 0].tolist()


def _about_who_was_offered(model: ChoiceModel, old: Offer, new: Offer) -> Iterator[str]:
    """A constant's set mean says only which items are on offer, and that often follows from who is choosing."""
    if set(_moved_contexts(model, old, new)) & set(roles_of(old.sets).constants):
        yield (
            "The part that comes through context was learnt by comparing sets that offer different items. Unless "
            "that was left to chance, it also holds the differences between the people who were offered them."
        )


def _never_varied(model: ChoiceModel, old: Offer, new: Offer) -> Iterator[str]:
    """The fit holds such a mean's effects at zero, which would pass for a finding that it has none."""
    scales = model.standardisation
    if places := [place for place in _moved_contexts(model, old, new) if not scales.varies[place]]:
        yield (
            f"The sets' mean of {first_few(scales.names[place] for place in places)} was the same in all the fitted "
            "sets, so nothing is known of what changing it does. Only the direct part is given. To assume that it "
            "does nothing, leave it out of model.effects."
        )


def _beyond_the_data(model: ChoiceModel, old: Offer, new: Offer) -> Iterator[str]:
    was, now, weights = set_means(old.sets), set_means(new.sets), old.sets.set_weights()
    slack = 1e-9 * model.standardisation.scale[: was.shape[1]]
    beyond = ((now < was.amin(0) - slack) | (now > was.amax(0) + slack)) & context_features(model)
    if (share := float(weights @ beyond.any(1).double() / weights.sum())) > _FEW_SETS:
        names = first_few(old.sets.names[place] for place in beyond.any(0).nonzero()[:, 0])
        yield (
            f"After the change, {share:.0%} of the sets have a mean of {names} that none had before, so the part that "
            "comes through context is an extrapolation."
        )
