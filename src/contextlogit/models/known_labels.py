"""The items and the choosers that a model was fitted on, so that each keeps its number in any later data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import first_few
from contextlogit.tables.labels import places_among

_MOST_UNUSED = 200  # A fit saves its progress every second, and a network's nodes would make that dear.


@dataclass
class KnownLabels:
    """Each list is None where the training sets had none, or where a stored model did not keep it.

    Attributes:
        used: which of `items` and `choosers` the model's probabilities depend on.
    """

    items: list[Any] | None = None
    choosers: list[Any] | None = None
    used: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # The last list that each was matched with, since every chunk of a pass brings the same.
        self._matched: dict[str, tuple[Any, np.ndarray, list[Any]]] = {}

    @classmethod
    def learn(cls, choices: ChoiceSets) -> "KnownLabels":
        labels, choosers = choices.labels, None
        if choices.choosers is not None:
            ids = None if labels is None else labels.chooser_ids
            choosers = choices.choosers.unique().tolist() if ids is None else np.asarray(ids).tolist()
        return cls(labels.item_names if labels is not None and labels.item_codes is not None else None, choosers)

    @property
    def sizes(self) -> tuple[int, int]:
        return len(self.items or ()), len(self.choosers or ())

    def state(self) -> dict[str, Any]:
        """Plain values. Ids that the model never reads are left out: its choosers', and its items' if they are many."""
        items = self.items if "items" in self.used or self.sizes[0] <= _MOST_UNUSED else None
        kept = {"items": items, "choosers": self.choosers if "choosers" in self.used else None}
        return {kind: names and list(map(_plain, names)) for kind, names in kept.items()} | {"used": self.used}

    def item_places(self, sets: ChoiceSets) -> tuple[Tensor | None, list[Any] | None]:
        """(rows,) each item's place in a list, and that list: the known labels, and after them any new ones."""
        if sets.labels is None or sets.labels.item_codes is None or sets.labels.item_names is None:
            return None, None
        places, names = self._match("items", sets.labels.item_names)
        return torch.from_numpy(places[sets.labels.item_codes[sets.stored_rows().cpu().numpy()]]), names

    def chooser_places(self, sets: ChoiceSets) -> Tensor | None:
        """(n,) each chooser's place among the known. One who is new, or not named, is past the end."""
        if sets.choosers is None:
            return None if self.choosers is None else torch.full((len(sets),), len(self.choosers))
        codes, ids = sets.choosers.cpu().numpy(), None if sets.labels is None else sets.labels.chooser_ids
        if ids is None:
            ids, codes = np.unique(codes, return_inverse=True)
        places = self._match("choosers", ids)[0][codes]
        return torch.from_numpy(places if self.choosers is None else places.clip(max=len(self.choosers)))

    def new_items(self, sets: ChoiceSets) -> list[Any]:
        places, names = self.item_places(sets)
        if places is None or names is None or self.items is None:
            return []
        return [names[place] for place in places[places >= len(self.items)].unique().tolist()]

    def notes(self, sets: ChoiceSets, assumed: str) -> list[str]:
        """What these sets hold that the model depends on and has never seen. `assumed` is what it does for an item."""
        notes = []
        if "items" in self.used and (new := self.new_items(sets)):
            notes.append(f"The model was not fitted on the items {first_few(map(repr, new))}. {assumed}")
        if "choosers" in self.used and self.choosers is not None:
            places = self.chooser_places(sets)
            if places is not None and (count := int((places == len(self.choosers)).sum())):
                notes.append(
                    f"In {count:,} of {len(sets):,} sets the chooser is not named, or is not one that the model was "
                    "fitted on. Their place in batch.choosers is one past the end of its chooser_names."
                )
        return notes

    def _match(self, kind: str, given: Any) -> tuple[np.ndarray, list[Any]]:
        if kind not in self._matched or self._matched[kind][0] is not given:
            known, names = getattr(self, kind), given if isinstance(given, list) else np.asarray(given).tolist()
            if known is None or known is given:
                places = np.arange(len(names))
            else:
                places = places_among(names, known)
                new = np.flatnonzero(places < 0)
                places[new] = len(known) + np.arange(len(new))
                names = [*known, *(names[place] for place in new)]
            self._matched[kind] = given, places, names
        return self._matched[kind][1:]


def _plain(label: Any) -> Any:
    label = label.item() if isinstance(label, np.generic) else label
    return label if type(label) in (bool, int, float, str) else str(label)
