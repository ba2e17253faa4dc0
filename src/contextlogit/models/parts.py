"""How a model names its parameters, for the coefficient table and the page."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Label(NamedTuple):
    """Which row of the coefficient table a parameter is."""

    parameter: str
    on: str | None = None
    of: str | None = None
    component: int | None = None
    knot: float | None = None


@dataclass(frozen=True)
class Part:
    """The rows of the coefficient table that have one value of `parameter`.

    Attributes:
        heading, sentence: what a page calls them, and how to read them.
        wording: a template for each row's `label`, over the fields of `Label`. By default those are listed.
        is_context: whether they make an item's utility depend on the other items.
        is_taste: whether each is the coefficient of one feature, in the average set.
        null: the value that p-values test. None where that would lie on a boundary, and Wald's test fail.
        within: what no interval may pass.
        names: readable words for those of its `on` and `of` that are no features.
    """

    heading: str
    sentence: str = ""
    wording: str | None = None
    is_context: bool = False
    is_taste: bool = False
    null: float | None = 0.0
    within: tuple[float, float] | None = None
    names: Mapping[str, str] = field(default_factory=dict)

    def describe(self, label: Label, readable: Mapping[str, str]) -> str:
        """One row, in the data's own words."""
        on, of = (name and self.names.get(name, readable.get(name, name)) for name in (label.on, label.of))
        if self.wording is not None:
            return self.wording.format(**label._replace(on=on, of=of)._asdict())
        places = ", ".join(str(each) for each in (on, of, label.component) if each is not None)
        return f"{label.parameter}: {places}" if places else label.parameter
