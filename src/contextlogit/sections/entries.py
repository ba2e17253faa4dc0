"""Closer looks at the entries of A: each alone, in bins, under an L1 penalty, and with other causes allowed for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd
from matplotlib.figure import Figure

from contextlogit.analysis.binned import BIN_L2, binned_mnls, check_bins
from contextlogit.analysis.effects import check_entries, single_effects
from contextlogit.analysis.robustness import check_counts, refits
from contextlogit.analysis.sparsity import PENALTIES, check_penalties, l1_path
from contextlogit.analysis.variants import has_shared_effects
from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.heterogeneity import FixedTastes
from contextlogit.report.grid import Grid
from contextlogit.report.panels import plot_binned
from contextlogit.report.plots import plot_effects, plot_l1_path
from contextlogit.report.result_files import finite
from contextlogit.sections.base import Analysis, NotApplicable, Result, Section, Sections


def _require_effects(model: ChoiceModel, name: str) -> None:
    if not has_shared_effects(model):
        raise NotApplicable(
            f"analysis={name} is about the entries of one A that everyone shares, which this {model.title} lacks. "
            "It was left out. Run it with model=lcl."
        )


def _drawn(heading: str, name: str, table: pd.DataFrame, plot: Callable[[pd.DataFrame], Figure]) -> Section:
    figures = {name: plot(table)} if len(table) else {}
    return Section(heading, tables={name: table}, figures=figures, shown=[], notes=_unconverged(name, table))


def _unconverged(name: str, table: pd.DataFrame) -> list[str]:
    if table["converged"].all():
        return []
    return [f"Some fits of analysis={name} did not converge; {name}.csv says which."]


@dataclass(kw_only=True)
class SingleEffects(Analysis):
    entries: int | Literal["all"] = 5

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        check_entries(self.entries)
        _require_effects(model, "effects")

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        table = single_effects(fit, choices, self.entries, errors=self.study.keys.errors)
        section = _drawn("The largest entries of A, together and alone", "effects", table, plot_effects)
        section.summary = table.to_dict("records")
        return section


@dataclass(kw_only=True)
class Binned(Analysis):
    features: list[str] | None = None
    bins: int = 100
    l2: float = BIN_L2

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        check_bins(choices, self.features, self.bins, self.l2)
        if not isinstance(model, ExactModel):
            self.study.note(
                f"analysis=binned cannot tell this {model.title}'s context effects from the rest of it, so its bins "
                "hold plain MNLs, whatever the model."
            )

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        table = binned_mnls(choices, self.features, self.bins, self.l2, model=fit.model, errors=self.study.keys.errors)
        return _drawn("Sets with similar means", "binned", table, plot_binned)


@dataclass(kw_only=True)
class L1Path(Analysis):
    penalties: Sequence[float] = PENALTIES
    l2: float = 0.0

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        check_penalties(self.penalties, self.l2)
        if not isinstance(model, ExactModel):
            self.study.note(f"This {model.title} has no A to penalise, so analysis=l1_path follows a plain LCL's.")
        elif not isinstance(model.heterogeneity, FixedTastes):
            self.study.note(
                "An L1 penalty needs tastes that everyone shares, so analysis=l1_path follows an LCL with this "
                "model's terms, and without its classes, nests or random coefficients."
            )

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        table = l1_path(choices, self.penalties, self.l2, model=fit.model, errors=self.study.keys.errors)
        return _drawn("Entries of A under an L1 penalty", "l1_path", table, plot_l1_path)


@dataclass(kw_only=True)
class Robustness(Analysis):
    entries: int = 5
    draws: int = 3

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        check_counts(self.entries, self.draws)
        _require_effects(model, "robustness")
        if self.draws != Robustness.draws and not choices.origin.nodes:
            self.study.note("analysis.robustness.draws has no effect without a network, whose intermediaries it draws.")

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        assert isinstance(fit.model, ExactModel)
        study = self.study
        table = refits(study.data, fit.model, study.evidence, self.entries, self.draws, study.keys.errors)
        summary = {**table.attrs, "table": finite(table)}
        section = _refits(summary, answered=self.study.result["evidence"] is not None)
        section.summary, section.tables = summary, {"robustness": table}
        section.notes = _unconverged("robustness", table)
        return section

    @classmethod
    def restored(cls, result: Result) -> Sections:
        return result["robustness"] and _refits(result["robustness"], result.get("evidence") is not None)


def _refits(summary: Result, answered: bool) -> Section:
    """One row a check, with a numbered column for each effect. The verdict starts with the evidence's answer."""
    rows: dict[str, dict[str, str]] = {}
    numbers: dict[str, int] = {}
    for each in summary["table"]:
        test = {"statistic": "-", "df": "-", "p": "-"}
        if each["p_value"] is not None:
            test = {"statistic": f"{each['statistic']:,.0f}", "df": f"{each['df']:.0f}", "p": f"{each['p_value']:.1g}"}
        row = rows.setdefault(each["check"], {"check": each["check"], **test})
        if each["of"] is not None:
            number = numbers.setdefault(f"{each['of']} on {each['on']}", len(numbers) + 1)
            row[f"({number})"] = (
                "-" if each["std_error"] is None else f"{each['estimate']:+.2f}{'*' if each['significant'] else ' '}"
            )
    key = [*(f"({number}) {effect}" for effect, number in numbers.items()), "* p < 0.05 after Holm's correction"]
    lines = re.split(r"(?<=\.) (?=[A-Z])", summary["verdict"])
    grid = Grid.of(list(rows.values()), key="; ".join(key), on_screen=True)
    return Section("What do the refits show?", lines[1:] if answered else lines, shown=[grid], place="check")
