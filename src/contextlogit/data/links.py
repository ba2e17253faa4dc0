"""The data module for every event of a network as a choice among all its nodes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from contextlogit.choices import ChoiceSets
from contextlogit.data.network import EventsModule
from contextlogit.data.split import Split
from contextlogit.errors import ContextLogitError
from contextlogit.networks.events import both_ways_notes
from contextlogit.networks.features import imported, resolve, schema
from contextlogit.networks.library import LOG_PATHS
from contextlogit.networks.links import Links

_FEW_CANDIDATES = 100  # Up to this many are all taken.
_DRAWN = 12
_ROWS_FOR_MEANS = 400_000_000  # The most candidates to work out for the sets' means, in all.


@dataclass(kw_only=True, eq=False)
class LinkDataModule(EventsModule):
    """Each event as its sender's choice among all the nodes, split at the 70% and 85% quantiles of time.

    It reads a file or a `TemporalData` by the same arguments as `NetworkDataModule`. Features see only the events
    strictly before each instant. `intermediary`, `include_chooser` and `self_loops` shape only closures.

    Args:
        features: names from the library, and functions of `Candidates`. None is the group `basic`.
        controls: features of the sender, with which the coefficients may move.
        bipartite: whether senders and receivers are different kinds of node, even if they share ids. None is true
            if no id is both.
        sample: how many nodes each set draws, besides the recent ones that it keeps; or `all`. `auto` takes all of
            up to 100, and otherwise draws 12.
        means: whether sampled sets get their features' means over everyone, which a model with context needs.
            None is true, except in a run of a model that has no context.
        max_choices: the most events to make sets of. Training keeps its latest, and the other parts an even spread.
        update_every: hold the history back in batches of this many events.
        rank_on: the part whose receivers a run ranks.
        max_ranked: the most candidates to score in that ranking. Past it, a sample is ranked.
        seed: seeds the draws.

    >>> cl.LinkDataModule(path="examples/messages.csv", features=["met"], max_choices=100).choices
    ChoiceSets(100 choices, ... items, features=['met'])
    """

    controls: Sequence[str | Callable[..., Any]] = ()
    bipartite: bool | None = None
    sample: int | Literal["auto", "all"] = "auto"
    means: bool | None = None
    max_choices: int | None = 400_000
    update_every: int | None = None
    rank_on: Literal["test", "validation"] = "test"
    max_ranked: int = 60_000_000
    name: str = "links"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.controls = imported(self.controls)
        for key, least, words in [
            ("sample", 2, ("auto", "all")),
            ("max_choices", 10, (None,)),
            ("update_every", 1, (None,)),
            ("max_ranked", 1, ()),
        ]:
            value = getattr(self, key)
            if value not in words and not (isinstance(value, int | np.integer) and value >= least):
                others = "".join(f", or {word or 'null'}" for word in words)
                raise ContextLogitError(f"data.{key} must be a whole number from {least} up{others} (got {value!r}).")
        if self.rank_on not in ("test", "validation"):
            raise ContextLogitError(f"data.rank_on must be test or validation (got {self.rank_on!r}).")

    @cached_property
    def links(self) -> Links:
        """The network, ready to give the set of any event."""
        events = self.read(self.bipartite)
        if not len(events) or events.candidates < 2:
            raise ContextLogitError(
                "The senders have fewer than two nodes to choose from. Check data.source and data.target."
            )
        wanted = list(self.features or ["basic"])
        if self.paths:
            wanted.append(LOG_PATHS)
        features = resolve(wanted, events)
        return Links(
            events, features, resolve(self.controls, events, key="controls"), self.update_every, int(self.seed)
        )

    @cached_property
    def _parts(self) -> list[np.ndarray]:
        """The events that get a set."""
        train, *later = parts = self.links.parts
        total = sum(map(len, parts))
        if self.max_choices is None or total <= self.max_choices:
            return parts
        counts = [max(1, len(part) * self.max_choices // total) if len(part) else 0 for part in later]
        spread = [
            part[np.arange(count) * len(part) // max(count, 1)] for part, count in zip(later, counts, strict=True)
        ]
        return [train[sum(counts) - self.max_choices :], *spread]

    def build(self) -> ChoiceSets:
        links, events, numbers = self.links, self.links.events, np.concatenate(self._parts)
        sample = {"all": None, "auto": None if events.candidates <= _FEW_CANDIDATES else _DRAWN}.get(
            str(self.sample), self.sample
        )
        choices = links.choices(numbers, None if sample is None else int(sample), self.max_items)
        origin = choices.origin
        origin.schema = schema("links", events, links.features, links.controls)
        origin.schema["network"]["reading"] = self._reading()
        origin.doubts = both_ways_notes(events)
        origin.notes = events.notes + origin.doubts
        if events.loops:
            origin.notes.insert(0, f"Ignored self-loops ({events.loops:,} events): no sender is its own candidate.")
        if events.bipartite and self.bipartite is None:
            origin.notes.append(
                f"No id is both a sender and a receiver, so the choice is among the {events.candidates:,} receivers. "
                "data.bipartite=false adds the senders."
            )
        if len(numbers) < events.chooses.sum():
            origin.notes.append(
                f"The fits use {len(numbers):,} of the {events.chooses.sum():,} events, as data.max_choices allows: "
                f"the last {len(self._parts[0]):,} for training, and an even spread of the later ones. "
                "The features count every event."
            )
        if choices.offsets is not None and self.means is not False:
            drawn = max(_ROWS_FOR_MEANS // len(numbers) // 10, _FEW_CANDIDATES)
            exact = events.candidates <= max(_ROWS_FOR_MEANS // len(numbers), drawn)
            choices.means = links.means(numbers, None if exact else drawn)
            if not exact:
                origin.notes.append(
                    f"Each set's mean over everyone is estimated, from a separate draw of {drawn:,} nodes."
                )
        return choices

    @cached_property
    def split(self) -> Split:
        """The sets as `train`, `validation` and `test`."""
        sizes = [len(part) for part in self._parts]
        if not all(sizes):
            raise ContextLogitError(
                f"The events have too few different times to split: {sizes[0]:,} would be for training, {sizes[1]:,} "
                f"for validation and {sizes[2]:,} for testing. Check data.time, or pass holdout=false to fit them all."
            )
        first, second = sizes[0], sizes[0] + sizes[1]
        return Split(self.choices[:first], self.choices[first:second], self.choices[second:])
