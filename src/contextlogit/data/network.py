"""Data modules for temporal networks: the reading that they share, and triadic closures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data.cache import cached, fingerprint, make_room
from contextlogit.data.module import ChoiceDataModule
from contextlogit.data.sources import locate
from contextlogit.errors import ContextLogitError
from contextlogit.networks import nodes
from contextlogit.networks.capacity import Reserve, require_items
from contextlogit.networks.closure import TOO_MANY_REMEDY, Intermediary, build_closures
from contextlogit.networks.edges import EdgeLayout, read_events
from contextlogit.networks.events import Events, ids_in, in_order, two_kinds_notes
from contextlogit.networks.features import imported
from contextlogit.reading.lists import TargetDelimiter
from contextlogit.reading.reader import Decimal, Delimiter
from contextlogit.tables.layout import MAX_ITEMS

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData


@dataclass(kw_only=True, eq=False)
class EventsModule(ChoiceDataModule):
    """What every network's module has. `NetworkDataModule` documents the fields."""

    path: str | Path | None = None
    files: Sequence[Mapping[str, str | bool | None]] = ()
    events: "TemporalData | None" = None
    source: int | str | None = None
    target: int | str | None = None
    time: int | str | None = None
    target_delimiter: TargetDelimiter | None = None
    time_format: str = "auto"
    start: float | str | None = None
    end: float | str | None = None
    header: bool | None = None
    delimiter: Delimiter | None = None
    decimal: Decimal | None = None
    encoding: str | None = None
    sheet: str | None = None
    msg: Sequence[int | str] = ()
    node_table: str | Path | pd.DataFrame | None = None
    node_id: int | str | None = None
    node_format: Mapping[str, Any] | None = None
    drop_unlisted: bool = False
    directed: bool = True
    features: Sequence[str | Callable[..., Any]] | None = None
    intermediary: Intermediary = "uniform"
    include_chooser: bool = False
    self_loops: bool = False
    paths: bool = False
    max_items: int = MAX_ITEMS
    name: str = "edges"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__init__(name=self.name, seed=self.seed)
        if self.features is not None:
            self.features = imported(self.features)
            if not self.features:
                raise ContextLogitError("data.features is empty. Name at least one, such as in_degree.")
        if self.events is not None and (self.path is not None or self.start is not None or self.end is not None):
            raise ContextLogitError("events take the place of path, start and end. Slice the TemporalData instead.")

    def variant(self, **changes: Any) -> Self:
        """A fresh module for the same network, with some of the constructor's arguments changed."""
        return replace(self, **changes)

    def read(self, bipartite: bool | None = False, self_loops: bool = False) -> Events:
        """The events in order, with their nodes' attributes."""
        data, ids, notes = self.events, None, list[str]()
        if data is None:
            data, texts, notes = read_events(self._paths(), self._layout(), self.msg)
            ids = texts.to_numpy(object)
        rules: dict[str, Any] = {"directed": self.directed, "bipartite": bipartite, "self_loops": self_loops}
        if self.node_table is None:
            events = in_order(data, ids, **rules)
        else:
            active = ids_in(data, ids)
            table = nodes.read_nodes(self.node_table, self.node_id, self.node_format or {}, active)
            others = nodes.whole_numbers(table.index) if ids is None else table.index.to_numpy(object)
            events = in_order(data, ids, **rules, others=others, only_others=self.drop_unlisted)
            nodes.describe(events, table, active)
        if self.drop_unlisted and self.node_table is None:
            notes.append("data.drop_unlisted has no effect without data.node_table.")
        events.notes = notes + events.notes
        if bipartite is None:
            events.notes += two_kinds_notes(events, getattr(data, "titles", None))
        events.msg_names = [str(column) for column in self.msg]
        return events

    def _reading(self) -> dict[str, Any]:
        """How to read another file like this one, in plain values."""
        table = self.node_table
        return asdict(self._layout()) | {
            "msg": list(self.msg),
            "node_table": str(Path(table).expanduser().absolute()) if isinstance(table, str | Path) else None,
            "node_id": self.node_id,
            "node_format": dict(self.node_format or {}),
            "drop_unlisted": bool(self.drop_unlisted),
        }

    def _layout(self) -> EdgeLayout:
        return EdgeLayout(**{field.name: getattr(self, field.name) for field in fields(EdgeLayout)})

    def _paths(self) -> list[Path]:
        if self.path is not None:
            return [Path(self.path).expanduser()]
        if not self.files:
            raise ContextLogitError("Set data.path to an edge list: a row to each sender, receiver and time.")
        return [locate(self.name, file) for file in self.files]


@dataclass(kw_only=True, eq=False)
class NetworkDataModule(EventsModule):
    """The triadic closures of an edge list, as `triadic_closures` finds them, cached on disk.

    Args:
        path: the edge list, a row to an event, in any order.
        files: where a named data set's files come from, if there is no `path`. Each has a `name`, and may
            have `url`, `member` (of an archive), `manual` (where to get it by hand), `sha256` and `strict`.
        events: a PyG `TemporalData`, in place of a file.
        source, target, time: the columns, by name or 0-based position. None goes by the header, or takes 0, 1 and 2.
        target_delimiter: what parts several receivers in one cell. None refuses such cells; `none` keeps them whole.
        time_format: `auto` (seconds, or dates), a unit from `nanoseconds` to `days`, `ddhhmmss`,
            `day-first`, `month-first`, or a `strptime` pattern.
        start, end: keep the events with start <= time < end; each is seconds or a date such as 2020-03-31.
        header, delimiter, decimal, encoding: detected if None.
        sheet: of a workbook; the first if None.
        msg: numeric columns of the file that features may read. With `events`, the names of its msg's columns.
        node_table: a file or data frame with a row for each node, whose columns can be features.
        node_id: its column of ids. None is the first, unless that only numbers the rows.
        node_format: its own `header`, `delimiter`, `decimal`, `encoding` and `sheet`; each is detected if absent.
        drop_unlisted: leave out the nodes that it lacks, and their events.
        features, intermediary, include_chooser, self_loops, directed, paths, max_items: see `triadic_closures`.
        name: what results call the data, and the folder of `files` within CONTEXTLOGIT_DATA.
        seed: seeds the draw of intermediaries.

    >>> cl.NetworkDataModule(path="examples/messages.csv", features=["in_degree"]).choices
    ChoiceSets(3,018 choices, 18,676 items, features=['in_degree'])
    """

    def build(self) -> ChoiceSets:
        rules: dict[str, Any] = {
            "features": self.features,
            "intermediary": self.intermediary,
            "include_chooser": bool(self.include_chooser),
            "paths": bool(self.paths),
            "seed": int(self.seed) if self.intermediary == "uniform" else 0,  # `latest` draws nothing.
        }

        def closures(reserve: Reserve | None = make_room) -> ChoiceSets:
            events = self.read(self_loops=self.self_loops)
            _require_a_relay(events)
            return build_closures(events, **rules, max_items=self.max_items, reserve=reserve)

        # Only files and names can be told to be unchanged.
        if (
            self.events is not None
            or isinstance(self.node_table, pd.DataFrame)
            or any(map(callable, self.features or ()))
        ):
            choices = closures(None)
        else:
            key = self._reading() | rules | {"directed": bool(self.directed), "self_loops": bool(self.self_loops)}
            key["node_table"] = self.node_table and fingerprint(str(key["node_table"]), "data.node_table")
            choices = cached(key | {"edges": [fingerprint(path) for path in self._paths()]}, closures)
        require_items(choices.items, self.max_items, TOO_MANY_REMEDY)
        choices.origin.schema["network"]["reading"] = self._reading()  # type: ignore[index]
        return choices


def _require_a_relay(events: Events) -> None:
    if len(events) and not np.isin(events.sender, events.receiver, kind="table").any():
        sender, receiver = (str(events.ids[end[0]]) for end in (events.sender, events.receiver))
        raise ContextLogitError(
            f"No id is both a sender (such as {sender!r:.40}) and a receiver (such as {receiver!r:.40}), so no event "
            "closes a triangle. Ids are compared as text. Check data.source and data.target, or use data=links."
        )
