"""Market shares and elasticities, as tables. Each table's `attrs["notes"]` holds the doubts about it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few
from contextlogit.fitting.market.estimate import Estimate, expected
from contextlogit.fitting.market.scenario import ALL, Market, as_numbers
from contextlogit.fitting.uncertainty import Uncertainty
from contextlogit.models.base import ChoiceModel
from contextlogit.models.standardisation import set_means
from contextlogit.models.structure import structure_of
from contextlogit.tables.labels import places_among
from contextlogit.units import Units

MOST_CHANGED = 30
_STEP = 1e-5  # In the logarithm of a column.
_UNDETERMINED = (
    "Some of the {} are left blank: they depend on coefficients that these data cannot determine. "
    "Under an LCL, model.effects keeps only the context effects that you name."
)


def shares(
    model: ChoiceModel,
    market: Market,
    items: int,
    slopes: bool,
    values: np.ndarray | float = 1.0,
    sets: ChoiceSets | None = None,
) -> Estimate:
    """The weighted mean over the sets of each item's probability, times its `values` if it has any."""
    weights = market.sets.set_weights()
    amounts = (weights / weights.sum())[market.owner].numpy() * values
    return expected(model, market.sets if sets is None else sets, amounts, market.item, items, slopes)


def direct_shares(model: ChoiceModel, old: Market, new: Market, slopes: bool) -> Estimate | None:
    """The shares in the `new` market, had each set's context stayed as it was. None if the model cannot say."""
    held = structure_of(model).holding_context(old.sets, new.sets, new.source)
    return held and shares(held[0], new, len(new.items), slopes, sets=held[1])


def share_table(model: ChoiceModel, known: Uncertainty | None, choices: ChoiceSets) -> pd.DataFrame:
    """See `Fit.shares`."""
    market = Market.of(model, choices)
    columns = shares(model, market, len(market.items), known is not None).share_columns("share", known)
    table = pd.DataFrame({"item": market.items, "observed": _observed(market, choices.to("cpu"))} | columns)
    return noted(table, model.prediction_notes(market.sets), "shares", "share")


def _observed(market: Market, choices: ChoiceSets) -> np.ndarray | float:
    """The share of the picks that each item got. Of a ranking, or a best and a worst, only the first counts."""
    if not choices.has_choices:
        return np.nan
    if choices.origin.response in ("rank", "best_worst"):
        choices = choices[Units(choices).first_stages]
    labels, item = choices.labels, choices.chosen.numpy()
    if labels is not None and labels.item_names is not None and labels.item_codes is not None:
        item = places_among(labels.item_names, market.items)[labels.item_codes[choices.starts.numpy() + item]]
    weights = choices.set_weights().numpy()
    return np.bincount(item, weights / weights.sum(), len(market.items))


def elasticity_table(
    model: ChoiceModel, known: Uncertainty | None, choices: ChoiceSets, features: str | Sequence[str]
) -> pd.DataFrame:
    """See `Fit.elasticities`."""
    market = Market.of(model, choices).with_columns()
    count, smooth, parts, notes = len(market.items), structure_of(model).holding_jumps(market.sets), [], []
    if count > MOST_CHANGED:
        notes.append(f"Elasticities are given for a rise in each of the {MOST_CHANGED} items that are offered most.")
    for feature, column, item, rows in columns_to_move(market, features, "features"):
        up, down = _nudged(market, column, rows)
        total = _slope(*(shares(smooth, each, count, known is not None) for each in (up, down)))
        found = total.columns("elasticity", known) | {"direct": np.full(count, np.nan)}
        unseen = list(never_varied(model, market, up))
        if not model.has_context:
            found["direct"] = found["elasticity"]
        elif (held_up := direct_shares(model, market, up, False)) and (
            held_down := direct_shares(model, market, down, False)
        ):
            found["direct"] = _slope(held_up, held_down).value.numpy()
        if unseen:
            found |= {name: np.full(count, np.nan) for name in found if name != "direct"}
        notes += [*unseen, *market.recipe.left_behind([column])]
        parts.append(pd.DataFrame({"feature": feature, "of": [item] * count, "on": market.items} | found))
    table = pd.concat(parts, ignore_index=True).assign(context=lambda rows: rows["elasticity"] - rows["direct"])
    return noted(table, [*notes, *model.prediction_notes(market.sets)], "elasticities", "elasticity")


def columns_to_move(market: Market, features: str | Sequence[str], key: str) -> list[tuple[str, str, Any, np.ndarray]]:
    """Each feature with its column, and each item that has it with its rows. A chooser's trait moves for all."""
    names = [features] if isinstance(features, str) else list(features)
    offered = np.bincount(market.item[market.is_item], minlength=len(market.items))
    items = np.sort(np.argsort(-offered, kind="stable")[: min(MOST_CHANGED, np.count_nonzero(offered))])
    found, columns = [], market.columns()
    for name in names:
        column, level, label, *_ = market.feature_called(name, key)
        is_amount = column is not None and level is None and column not in market.recipe.categories
        if column is None or not is_amount or as_numbers(columns[column], market.is_item).dtype.kind not in "biuf":
            raise ContextLogitError(
                f"{key} names {name!r}, which is no amount, so it cannot rise by 1%. Ask a what-if for another level."
            )
        if label is None and market.is_trait(column):
            found.append((name, column, ALL, market.item >= 0))
            continue
        own = [item for item in items if label is None or places_among([market.items[item]], [label])[0] == 0]
        found += [(name, column, market.items[item], (market.item == item) & market.is_item) for item in own]
    if not found:
        raise ContextLogitError(f"{key} needs a feature that the items have (got {names}).")
    return found


def _nudged(market: Market, column: str, rows: np.ndarray) -> tuple[Market, Market]:
    """With the column a little higher, and a little lower. A feature that jumps there, as `price > 10` does, stays."""
    values = as_numbers(market.columns()[column], market.is_item).to_numpy(float, na_value=np.nan)[rows]
    up, down = (market.setting(column, rows, values * math.exp(step)) for step in (_STEP, -_STEP))
    old = market.sets.columns
    jumps = (up.sets.columns - down.sets.columns).abs() > 1e3 * _STEP * old.abs().amax(1, keepdim=True)
    for each in (up, down) if market.recipe.derived else ():
        each.sets.columns = torch.where(jumps, old, each.sets.columns)
    return up, down


def _slope(up: Estimate, down: Estimate) -> Estimate:
    rise = up.log() - down.log()
    return Estimate(rise.value / (2 * _STEP), rise.slopes / (2 * _STEP))


def noted(table: pd.DataFrame, notes: list[str], what: str, column: str) -> pd.DataFrame:
    """The table with its notes, and one more if `column` has blanks."""
    if table[column].isna().any():
        notes = [*notes, _UNDETERMINED.format(what)]
    table.attrs["notes"] = list(dict.fromkeys(notes))
    return table


def moved_means(model: ChoiceModel, old: Market, new: Market) -> list[int]:
    """The features whose set mean differs between the markets, and acts on some coefficient."""
    scale = model.standardisation.scale[: model.standardisation.features]
    moved = ((set_means(new.sets) - set_means(old.sets)).abs() > 1e-9 * scale).any(0)
    return (moved & structure_of(model).acting_means()).nonzero()[:, 0].tolist()


def never_varied(model: ChoiceModel, old: Market, new: Market) -> Iterator[str]:
    """The fit holds such a mean's effects at zero, which would pass for a finding that it has none."""
    scales = model.standardisation
    if places := [place for place in moved_means(model, old, new) if not scales.varies[place]]:
        yield (
            f"The sets' mean of {first_few(scales.names[place] for place in places)} was the same in all the fitted "
            "sets, so nothing is known of what changing it does. Only the direct part is given. To assume that it "
            "does nothing, leave it out of model.effects."
        )
