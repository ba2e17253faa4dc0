"""`Analysis`, and the `Section` that one returns."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias

import pandas as pd
from matplotlib.figure import Figure

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.fit import Fit
from contextlogit.models.base import ChoiceModel
from contextlogit.report.grid import Grid
from contextlogit.sections.state import StudyState

Result = dict[str, Any]
Place = Literal["answer", "finding", "check"]


@dataclass
class Section:
    """What an analysis found. The screen, the page, the folder and the logger each take their part of it.

    Args:
        heading: best a question, which the first of the `sentences` answers.
        tables: each is written as `NAME.csv`, shown and logged.
        figures: matplotlib figures. Each is written as `NAME.png`, shown and logged.
        summary: plain values, which `result.json` holds under the analysis's name.
        method: sentences on how it was found, for the end of the page.
        notes: reasons for doubt. They join the run's warnings.
        place: where it stands on the page: answers first, then findings, then checks of the fit.
        shown: tables worded for the reader, to show in place of `tables`.
        private: tables with a row for each choice or person. They are written, but never shown or logged.
        logged: more numbers and tables, for the logger alone.
        beside: more keys for the top of `result.json`.
        spares_checks: the fit says nothing, so the screen leaves its usual checks to the page.

    >>> section = cl.Section("How large are the sets?", ["The largest has 7 items."], summary={"largest": 7})
    >>> section.summary
    {'largest': 7}
    """

    heading: str
    sentences: Sequence[str] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    figures: Mapping[str, Figure | None] = field(default_factory=dict)  # None stands for a file that is there already.
    summary: Any = None
    _: KW_ONLY
    method: Sequence[str] = ()
    notes: Sequence[str] = ()
    place: Place = "finding"
    shown: Sequence[Grid] | None = None
    private: Sequence[str] = ()
    logged: Mapping[str, Any] = field(default_factory=dict)
    beside: Mapping[str, Any] = field(default_factory=dict)
    spares_checks: bool = False

    def __post_init__(self) -> None:
        self.sentences, self.method, self.notes = _lines(self.sentences), _lines(self.method), _lines(self.notes)
        self.tables, self.figures = self.tables or {}, self.figures or {}
        for key, given, kind in (("tables", self.tables, pd.DataFrame), ("figures", self.figures, Figure | None)):
            if not isinstance(given, Mapping) or not all(isinstance(each, kind) for each in given.values()):
                what = "data frames" if key == "tables" else "matplotlib figures"
                raise ContextLogitError(f"A Section's {key} must be a dict of {what}, by the names of their files.")
            for name in given:
                if not isinstance(name, str) or not name or name.startswith(".") or set(name) & set("/\\:\0"):
                    raise ContextLogitError(f"{name!r} cannot name a file. Give a Section's {key} plain names.")
        if self.place not in ("answer", "finding", "check"):
            raise ContextLogitError(f"A Section's place must be answer, finding or check (got {self.place!r}).")


def _lines(given: Sequence[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else [str(line) for line in given or ()]


Sections: TypeAlias = Section | Sequence[Section] | None


class Analysis:
    """A question that a run puts to its fit. A subclass writes `run`, and may write `check`.

    Its constructor's arguments are its config keys. With `sizes: {_target_: mine.Sizes}` in
    `conf/analysis/sizes.yaml`, `analysis=sizes` runs it.

    >>> class Sizes(cl.Analysis):
    ...     def run(self, fit, choices):
    ...         table = pd.Series(choices.sizes).value_counts().rename_axis("size").reset_index()
    ...         return cl.Section("How large are the sets?", tables={"sizes": table})
    >>> list(Sizes().run(fit, choices).tables["sizes"])
    ['size', 'count']
    """

    by_default: ClassVar[bool] = False  # A built-in one that runs without being asked for.
    beside: ClassVar[tuple[str, ...]] = ()  # The keys of its `Section.beside`, which are null if it does not run.
    study: StudyState  # Set by the run, before `check`.

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        """Raise ContextLogitError to refuse the run before any fitting.

        >>> cl.Analysis().check(cl.MNL(), choices)
        """

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        """A section; several, for several questions; or None, if there is nothing to say.

        `choices` are those that `fit` was fitted to. An error here costs the run only this analysis.
        """
        raise ContextLogitError(f"{type(self).__name__} needs a method run(self, fit, choices) that gives a Section.")

    @classmethod
    def restored(cls, result: Result) -> Sections:
        """For a built-in one: its words, from a `result.json` written before those held their sections."""
        return None


class NotApplicable(ContextLogitError):
    """Raised by `check` for a question that has no meaning for this model. The run says so, and goes on."""


def as_list(found: Sections) -> list[Section]:
    sections = list(found) if isinstance(found, list | tuple) else [found]
    for each in sections:
        if not isinstance(each, Section | None):
            raise ContextLogitError(f"run must return a contextlogit.Section (got {type(each).__name__}).")
    return [each for each in sections if isinstance(each, Section)]
