"""The data module for temporal networks: the paper's thirteen, and any edge list."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from contextlogit.choices import ChoiceSets
from contextlogit.data.cache import cached, fingerprint, make_room
from contextlogit.data.module import ChoiceDataModule
from contextlogit.data.sources import locate
from contextlogit.errors import ContextLogitError
from contextlogit.networks.capacity import require_items
from contextlogit.networks.closure import TOO_MANY_REMEDY, Intermediary, build_closures
from contextlogit.networks.edges import EdgeLayout, read_edges
from contextlogit.networks.events import in_order
from contextlogit.reading.lists import TargetDelimiter
from contextlogit.reading.reader import Decimal, Delimiter
from contextlogit.tables.layout import MAX_ITEMS


@dataclass(kw_only=True, eq=False)
class NetworkDataModule(ChoiceDataModule):
    """The triadic closures of an edge list, as `triadic_closures` finds them, cached on disk.

    Args:
        path: the edge list, a row to an event, in any order.
        files: where a named data set's files come from, if there is no `path`. Each has a `name`, and may
            have `url`, `member` (of an archive), `manual` (where to get it by hand), `sha256` and `strict`.
        source, target, time: the columns, by name or 0-based position. None goes by the header, or takes 0, 1 and 2.
        target_delimiter: what parts several receivers in one cell. None refuses such cells; `none` keeps them whole.
        time_format: `auto` (seconds, or dates), a unit from `nanoseconds` to `days`, `ddhhmmss`,
            `day-first`, `month-first`, or a `strptime` pattern.
        start, end: keep the events with start <= time < end; each is seconds or a date such as 2020-03-31.
        header, delimiter, decimal, encoding: detected if None.
        sheet: of a workbook; the first if None.
        intermediary, include_chooser, self_loops, directed, paths, max_items: see `triadic_closures`.
        name: what results call the data, and the folder of `files` within CONTEXTLOGIT_DATA.
        seed: seeds the draw of intermediaries.
    """

    path: str | Path | None = None
    files: Sequence[Mapping[str, str | bool | None]] = ()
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
    intermediary: Intermediary = "uniform"
    include_chooser: bool = False
    self_loops: bool = False
    directed: bool = True
    paths: bool = False
    max_items: int = MAX_ITEMS
    name: str = "edges"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__init__(name=self.name, seed=self.seed)

    def variant(self, **changes: Any) -> "NetworkDataModule":
        """A fresh module for the same network, with some of the constructor's arguments changed."""
        return replace(self, **changes)

    def build(self) -> ChoiceSets:
        paths, layout = self._paths(), self._layout()
        rules: dict[str, Any] = {
            "intermediary": self.intermediary,
            "include_chooser": bool(self.include_chooser),
            "paths": bool(self.paths),
            "seed": int(self.seed) if self.intermediary == "uniform" else 0,  # `latest` draws nothing.
        }

        reading: dict[str, Any] = {"directed": bool(self.directed), "self_loops": bool(self.self_loops)}

        def closures() -> ChoiceSets:
            events, notes = read_edges(paths, layout)
            choices = build_closures(in_order(events, **reading), **rules, max_items=self.max_items, reserve=make_room)
            choices.origin.notes += notes
            return choices

        key = {"edges": [fingerprint(path) for path in paths], **asdict(layout), **reading, **rules}
        choices = cached(key, closures)
        require_items(choices.items, self.max_items, TOO_MANY_REMEDY)
        return choices

    def _layout(self) -> EdgeLayout:
        return EdgeLayout(**{field.name: getattr(self, field.name) for field in fields(EdgeLayout)})

    def _paths(self) -> list[Path]:
        if self.path is not None:
            return [Path(self.path).expanduser()]
        if not self.files:
            raise ContextLogitError("Set data.path to an edge list: a row to each sender, receiver and time.")
        return [locate(self.name, file) for file in self.files]
