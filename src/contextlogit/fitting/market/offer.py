"""Sets whose items have names, and the same sets after a change to a feature or to what is on offer."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets, Labels
from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.tables.derive import formulas_of, plan
from contextlogit.tables.expression import Expression
from contextlogit.tables.features import Term, feature_terms, places_among
from contextlogit.tables.layout import from_schema

Changes = Mapping[Any, Mapping[str, str | float]]
MOST_ITEMS = 500


class _Change(Expression):
    example = "An example, as typed in a shell: \"analysis.tradeoffs.change={bus:{cost:'cost * 1.1'}}\"."


@dataclass(eq=False)
class Offer:
    """Sets stored in order and in float64, without choosers: a share is for people of whom nothing is known.

    Attributes:
        items: the items' names. Without labels, an item is called by its place in its set.
        item: (rows,) each row's place in `items`.
        source: (rows,) the row of the unchanged sets that each row was made from.
        copies: for each added item, the one that it is a copy of.
    """

    sets: ChoiceSets
    items: list[Any]
    item: Tensor
    source: Tensor
    copies: dict[int, int]

    @classmethod
    def of(cls, choices: ChoiceSets) -> "Offer":
        if choices.means is not None or choices.offsets is not None or choices.origin.everyone:
            raise ContextLogitError("These sets stand for all of a network's nodes, so they have no market shares.")
        choices = choices.to("cpu")
        sets, labels = choices.compacted(), choices.labels
        sets.columns, sets.choosers, sets.paths = sets.columns.double(), None, None
        if labels is None or labels.item_names is None or labels.item_codes is None:
            item = torch.arange(sets.items) - sets.starts.repeat_interleave(sets.sizes)
            items: list[Any] = list(range(int(sets.sizes.max())))
        else:
            used, codes = np.unique(labels.item_codes[choices.stored_rows().numpy()], return_inverse=True)
            items, item = [labels.item_names[code] for code in used], torch.from_numpy(codes)
            sets.labels = Labels(None, items, codes)
        if len(items) > MOST_ITEMS:
            raise ContextLogitError(
                f"Shares are for up to {MOST_ITEMS} kinds of item, and these sets have {len(items):,}. "
                "Give data.item a coarser label, such as the brand."
            )
        return cls(sets, items, item, torch.arange(sets.items), {})

    @property
    def owner(self) -> Tensor:
        """(rows,) each row's set."""
        return torch.repeat_interleave(self.sets.sizes)

    def place_of(self, name: Any, key: str) -> int:
        place = int(places_among([str(name)], list(map(str, self.items)))[0])
        if place < 0:
            raise ContextLogitError(f"{key} names {name!r}, which is no item. {suggest(name, self.items)}")
        return place

    def is_outside(self, item: int) -> bool:
        names, outside = self.sets.names, self.sets.origin.outside
        return outside in names and bool(self.sets.columns[names.index(outside), self.item == item].all())

    def columns_of(self, feature: str, item: int, key: str) -> list[int]:
        """Where an item keeps a feature. One in `data.by_item` lies in a different column for each item."""
        terms = _terms(self.sets)
        known = {each: None for name, term in terms.items() for each in (term._replace(label=None).name, name)}
        known.pop("asc", None)
        if feature not in known:
            raise ContextLogitError(f"{key} names {feature!r}, which is no feature. {suggest(feature, known)}")
        label = [str(self.items[self.copies.get(item, item)])]
        return [
            place
            for place, (name, term) in enumerate(terms.items())
            if feature in (name, term._replace(label=None).name) and not self.is_outside(item)
            if term.label is None or places_among(label, [term.label])[0] == 0
        ]

    def scaled(self, item: int, columns: list[int], factor: float) -> "Offer":
        changed = self._of_rows(torch.arange(self.sets.items))
        changed.sets.columns[torch.tensor(columns)[:, None], (self.item == item).nonzero()[:, 0]] *= factor
        return changed

    def after(
        self, change: Changes | None, add: Mapping[Any, Any] | None, remove: Sequence[Any] | None, prefix: str = ""
    ) -> "Offer":
        """Items are copied, then changed, then removed. `prefix` goes before those words in an error."""
        offer = self._of_rows(torch.arange(self.sets.items))
        for name, original in (add or {}).items():
            offer = offer._with_copy(name, offer.place_of(original, f"{prefix}add"), f"{prefix}add")
        for name, formulas in (change or {}).items():
            offer._change(offer.place_of(name, f"{prefix}change"), formulas, f"{prefix}change.{name}")
        remove = [remove] if isinstance(remove, str | int) else remove or []
        gone = torch.tensor([offer.place_of(name, f"{prefix}remove") for name in remove], dtype=torch.long)
        offer = offer._of_rows((~torch.isin(offer.item, gone)).nonzero()[:, 0])
        if emptied := int((offer.sets.sizes == 0).sum()):
            raise ContextLogitError(
                f"Without {first_few(remove)}, {emptied:,} sets would have nothing to choose. Remove fewer items, or "
                "leave those sets out with data.query."
            )
        return offer

    def _of_rows(self, rows: Tensor) -> "Offer":
        """With a copy of these rows, which are in order."""
        sets = copy.copy(self.sets)
        sets.columns, sets.sizes = sets.columns[:, rows].contiguous(), self.owner[rows].bincount(minlength=len(sets))
        sets.starts, sets.chosen, sets.has_choices = sets.ptr[:-1], torch.zeros_like(sets.sizes), False
        if sets.labels is not None and sets.labels.item_codes is not None:
            sets.labels = replace(sets.labels, item_codes=sets.labels.item_codes[rows.numpy()])
        return replace(self, sets=sets, item=self.item[rows], source=self.source[rows])

    def _with_copy(self, name: Any, original: int, key: str) -> "Offer":
        """The model takes a copy for its original: it has the same constant, and is in the same nest."""
        if places_among([str(name)], list(map(str, self.items)))[0] >= 0:
            raise ContextLogitError(f"{key} maps a new name to the item that it copies, but {name!r} is not new.")
        if self.is_outside(original):
            raise ContextLogitError(f"{key} cannot copy the option to choose nothing.")
        rows = torch.repeat_interleave(1 + (self.item == original).long())
        offer = self._of_rows(rows)
        offer.item[1:][rows.diff() == 0] = len(self.items)
        copies = self.copies | {len(self.items): self.copies.get(original, original)}
        return replace(offer, items=[*self.items, name], copies=copies)

    def _change(self, item: int, formulas: Mapping[str, str | float], key: str) -> None:
        """In place. Every formula reads the values as they were."""
        if not isinstance(formulas, Mapping):
            raise ContextLogitError(f"{key} must map features to their new values. {_Change.example}")
        rows = (self.item == item).nonzero()[:, 0]
        old = self.sets.columns[:, rows]

        def held(feature: str) -> list[int]:
            if not (columns := self.columns_of(feature, item, key)):
                raise ContextLogitError(f"{key} cannot use {feature!r}: this item has no such feature of its own.")
            return columns

        for feature, written in formulas.items():
            formula = _Change(f"{key}.{feature}", str(written))
            value = formula.evaluate({name: pd.Series(old[held(name)[0]].numpy()) for name in formula.columns})
            if np.asarray(value).dtype.kind not in "biuf" or not np.isfinite(value).all():
                raise formula.error("does not give a finite number in every set")
            self.sets.columns[torch.tensor(held(feature))[:, None], rows] = torch.tensor(np.array(value, float))


def _terms(sets: ChoiceSets) -> dict[str, Term]:
    """What each feature was made from."""
    schema = sets.origin.schema or {}
    if "layout" not in schema:
        return {name: Term(name) for name in sets.names}
    return dict(zip(sets.names, feature_terms(*from_schema(schema)), strict=True))


def left_behind(schema: Mapping[str, Any] | None, moved: Sequence[str], together: bool = False) -> list[str]:
    """A note for each feature that `data.derive` made from the same column as one that is `moved` without it."""
    if not schema or "layout" not in schema:
        return []
    layout, coding = from_schema(schema)
    formulas, terms = formulas_of(layout.derive), feature_terms(layout, coding)
    column_of = {name: term.column for term in terms for name in (term.name, term._replace(label=None).name)}
    # A column that is only tested, as in `cost * (pass == 0)`, is a switch and no amount.
    switches = {name for formula in formulas for name in formula.text | formula.numeric} | {"item"}
    inputs = {name: set(plan(formulas, [name])[1]) - switches for name in column_of.values() if name}
    changed = {column_of.get(name) for name in moved}
    return [
        f"{name} and {other} both come from {first_few(sorted(shared))}, but {other} is held still while {name} "
        "changes, so these figures leave out its part."
        for name in inputs
        for other in inputs
        if name in changed and (other not in changed or (name < other and not together))
        if (shared := inputs[name] & inputs[other])
    ]
