"""`design_study`: which sets to show."""

import warnings
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from contextlogit.analysis.evidence.menus.reversals import FEW_MENUS
from contextlogit.analysis.planning.criteria import AllParameters, Focus
from contextlogit.analysis.planning.exchange import Exchange
from contextlogit.analysis.planning.recipe import BLOCK, SITUATION, Recipe
from contextlogit.analysis.planning.reversals import reversing_pairs
from contextlogit.analysis.planning.stock import Catalogue, Stock, allowed, items_of
from contextlogit.errors import ContextLogitError, ContextLogitWarning
from contextlogit.fitting.fit import Fit
from contextlogit.models.base import ChoiceModel

_ENOUGH_SETS = 120  # Further different sets would only be worse ones, so a focused design repeats these.
MOST_SETS = 5_000


def design_study(
    catalogue: Catalogue,
    model: Fit | ChoiceModel,
    sets: int = 12,
    size: int = 3,
    *,
    blocks: int = 1,
    focus: str | Sequence[str] | None = None,
    item: str | None = None,
    outside: str | None = None,
    forbid: str | Sequence[Any] | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The sets that teach the most: a long frame with `situation`, the catalogue's columns, and `block` if several.

    Its `attrs` hold any `notes`, the `keys` that will read the answers, and without a focus the `d_error`.

    Args:
        catalogue: a frame or file with a row for each item; or each attribute's levels, to be combined in every way.
        model: a fit or a `given` model, whose parameters are the prior.
        sets: how many sets each person answers.
        size: the items in a set, besides the option to choose nothing.
        blocks: how many versions of the study there are. Each person gets one, by chance.
        focus: families of context to find and to tell apart, such as `attraction`; or features to measure.
            None gives the least D-error for all the model's parameters.
        item: the column of labels, if the model does not say. No set has a label twice.
        outside: the label of an option to choose nothing, if the model does not say. Its constant is `asc_LABEL`.
        forbid: items never to show: an expression such as `"price < 2 and quality > 4"`, or a list of labels.
        seed: seeds the search.

    >>> prior = cl.MNL.given([-0.5, 0.8], names=["price", "stars"])
    >>> design = cl.design_study({"price": [1, 2, 3], "stars": [3, 4, 5]}, prior, sets=4, size=2)
    >>> list(design), len(design)
    (['situation', 'price', 'stars'], 8)
    """
    for key, value, least in (("sets", sets, 1), ("size", size, 2), ("blocks", blocks, 1)):
        check_count(key, value, least)
    if (count := sets * blocks) > MOST_SETS:
        raise ContextLogitError(f"sets times blocks may be {MOST_SETS:,} at most (got {count:,}). Use fewer blocks.")
    random = np.random.default_rng(seed)
    items = items_of(catalogue, item, random)
    recipe = Recipe.of(model, items, item, outside)
    stock = Stock(allowed(items, forbid, recipe.layout.item), recipe, size, random)
    facts: dict[str, Any] = {"notes": [], "keys": recipe.keys}
    if focus:
        aim = Focus(stock, [focus] if isinstance(focus, str) else focus)
        chosen = _focused(stock, aim, sets, blocks, facts["notes"])
    else:
        chosen, facts["d_error"] = _efficient(stock, count, facts["notes"])
    design = _table(stock, chosen, blocks)
    design.attrs = facts
    for note in facts["notes"]:
        warnings.warn(note, ContextLogitWarning, stacklevel=2)
    return design


def check_count(key: str, value: Any, least: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise ContextLogitError(f"{key} must be a whole number from {least} up (got {value!r}).")


def _efficient(stock: Stock, count: int, notes: list[str]) -> tuple[np.ndarray, float]:
    criterion = AllParameters(stock)
    if count * (stock.width - 1) < criterion.rank:
        raise ContextLogitError(
            f"The model has {criterion.rank} parameters, which take at least {-(-criterion.rank // (stock.width - 1))} "
            f"sets of this size (got {count}). Raise sets or blocks, or give a focus."
        )
    if criterion.lost:
        notes.append(
            f"No sets of these items can determine {criterion.lost} of the model's {criterion.rank + criterion.lost} "
            "parameters, so the design is for the others. If that is unexpected, see that each feature varies."
        )
    chosen = Exchange(stock, criterion).best(count)
    if np.isinf(d_error := criterion.d_error(chosen)):
        raise ContextLogitError(f"No {count} sets were found that determine all the parameters. Raise sets or blocks.")
    if count <= FEW_MENUS and stock.recipe.model.has_context:
        notes.append(
            f"These {count} sets measure the model if it is true, but are too few to rule out other explanations of "
            "a context effect. To find one, give a focus or more blocks, and check the power."
        )
    return chosen, d_error


def _focused(stock: Stock, focus: Focus, sets: int, blocks: int, notes: list[str]) -> np.ndarray:
    """For the evidence's core test if there can be enough different sets, and otherwise for its test of few menus."""
    count, needed = sets * blocks, max(FEW_MENUS + 1, 2 * focus.allowed // (stock.width - 1))
    if not focus.on_context:
        return Exchange(stock, focus).best(count)
    if min(count, stock.count) >= needed:
        different = min(count, max(sets, needed, min(stock.count // 10, max(_ENOUGH_SETS, 2 * needed))))
        return np.resize(Exchange(stock, focus).best(different), (count, stock.size))
    remedy = f"With blocks={-(-needed // sets)} or more" if stock.count >= needed else "With more items"
    if len(focus.focus) == 1 and len(pairs := reversing_pairs(stock, focus, count // 2)):
        if stock.count >= 10 * needed:
            notes.append(f"So few sets can only be compared in pairs. {remedy} the study should need fewer people.")
        paired = pairs.reshape(-1, stock.size)
        others = [each for each in stock.distinct(2 * count) if not (paired == each).all(1).any()]
        # Where sets must repeat anyway, only those that tell are worth repeating.
        return np.resize(paired if len(paired) + len(others) < count else [*paired, *others], (count, stock.size))
    notes.append(
        f"With fewer than {needed} different sets the evidence seldom can tell this effect from other explanations. "
        f"{remedy} it could; check the power."
    )
    return Exchange(stock, focus).best(count)


def _table(stock: Stock, sets: np.ndarray, blocks: int) -> pd.DataFrame:
    """Sets are dealt out in turn, which parts a pair, and a set's copies. Then they and their items are shuffled."""
    _, firsts, kinds = np.unique(sets, axis=0, return_index=True, return_inverse=True)
    sets = sets[np.argsort(firsts[kinds], kind="stable")]
    hands = [stock.random.permutation(sets[block::blocks]) for block in range(blocks)]
    numbers = stock.random.permuted(np.concatenate(hands), axis=1).ravel()
    design = stock.items.iloc[numbers].reset_index(drop=True)
    design.insert(0, SITUATION, np.arange(len(numbers)) // stock.size + 1)
    if blocks > 1:
        design.insert(0, BLOCK, (design[SITUATION] - 1) // (len(sets) // blocks) + 1)
    return stock.recipe.completed(design)
