"""`Evidence`: what the tests found."""

from dataclasses import asdict, dataclass, field
from html import escape
from typing import Any, Literal

import pandas as pd

from contextlogit.analysis.evidence.families import FAMILIES

Answer = Literal["yes", "weak", "no", "cannot tell"]
UNTESTED = {"statistic": None, "df": 0, "p_value": None, "p_value_given_others": None, "sign": None}


@dataclass
class Evidence:
    """What `result.json` holds under `evidence`. Read a field as `found.answer` or as `found["answer"]`.

    Attributes:
        answer: `yes`, `weak`, `no`, or `cannot tell`, for which `reason` says why.
        named: the simplest families that leave nothing for the others to explain.
        tied: families that do that equally well, so that these sets cannot choose among them.
        left_over: whether something shows beside the named families, that no one more of them clearly explains.
        explained_by: what is true of the choices instead, where a simpler test would find an effect.
        tests: each family's statistic, df, p_value, p_value_given_others and sign (1 or -1; None for `mean`, `halo`).
        levels: the p-value that each tested family needs for a `yes`.
        detectable: the effect that this study would find four times in five, in points of share; None if not tested.
        detectable_coefficients: the same as the coefficient of each family's term.
        entries: the entries of A in the flexible model, on standardised features.
        halos: the pairs of labels where having `of` on offer clearly raises or lowers `on`.
        menus: the figures of the test for few menus, where the same items recur in several.
        by_menus: whether the answer is that test's.
        better: which way is better on each attribute, for dominance.
        sample: if only a sample was read, its `choices`, and how many `items` of a set were kept on average.

    >>> found = cl.evidence(choices)
    >>> found.answer, found["named"]
    ('yes', ['mean'])
    """

    answer: Answer
    named: list[str] = field(default_factory=list)
    explained_by: list[str] = field(default_factory=list)
    tests: dict[str, dict[str, Any]] = field(default_factory=lambda: {name: dict(UNTESTED) for name in FAMILIES})
    allowed_for: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    reason: str | None = None
    entries: list[dict[str, Any]] = field(default_factory=list, repr=False)
    better: dict[str, str] = field(default_factory=dict)
    sample: dict[str, int | None] | None = None
    tied: list[str] = field(default_factory=list)
    left_over: bool = False
    levels: dict[str, float] = field(default_factory=dict, repr=False)
    detectable: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(FAMILIES))
    detectable_coefficients: dict[str, float | None] = field(
        default_factory=lambda: dict.fromkeys(FAMILIES), repr=False
    )
    halos: list[dict[str, Any]] = field(default_factory=list)
    menus: dict[str, Any] | None = field(default=None, repr=False)
    by_menus: bool = False

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def summary(self) -> dict[str, Any]:
        """As plain values.

        >>> cl.evidence(choices).summary()["tests"]["mean"]["df"]
        9
        """
        return asdict(self)

    def table(self) -> pd.DataFrame:
        """A row for each family: its test, the p-value that it needs for a `yes`, and the effect that it could find.

        >>> cl.evidence(choices).table().query("p_value < level").index[0]
        'mean'
        """
        table = pd.DataFrame.from_dict(self.tests, orient="index", dtype=float).rename_axis("family")
        table = table.astype({"df": int, "sign": "Int64"})
        return table.assign(
            level=pd.Series(self.levels, dtype=float), detectable=pd.Series(self.detectable, dtype=float)
        )

    def _repr_html_(self) -> str:
        lines = [
            self.reason,
            self.named and f"Named: {', '.join(self.named)}.",
            self.tied and f"These sets cannot choose among: {', '.join(self.tied)}.",
            self.explained_by and f"What looks like context is not: {'; '.join(self.explained_by)}.",
        ]
        if self.by_menus and self.menus:
            reversal = self.menus["reversal"]
            lines.append(
                f"By the menus' shares, at least {reversal['share']:.0%} reversed a preference "
                f"(p = {reversal['p_value']:.2g})."
            )
        tested = self.table().dropna(subset="p_value").astype({"sign": float})
        table = tested.to_html(na_rep="", float_format="{:.3g}".format) if len(tested) else ""
        words = escape(" ".join(line for line in lines if line))
        return f"<p><b>Are there context effects? {self.answer.capitalize()}.</b> {words}</p>{table}"
