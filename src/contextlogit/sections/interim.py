"""The evidence, trade-offs and the third item, until each has a file of its own."""

from contextlogit.analysis.tradeoffs import Tradeoffs
from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.report import verdict
from contextlogit.report.grid import Grid
from contextlogit.sections.base import Analysis, Result, Section, Sections


class EvidenceAnalysis(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        wanted = fit.model.has_context if self.study.keys.evidence is None else self.study.keys.evidence
        summary = self.study.evidence.summary() if wanted and not choices.origin.everyone else None
        sections = self.restored(self.study.result | {"evidence": summary})
        if summary:
            tests = summary["tests"].items()
            logged = {f"{family}/{key}": value for family, test in tests for key, value in test.items()}
            sections[0].summary = summary
            sections[0].logged = logged | {"strength": {"no": 0.0, "weak": 0.5, "yes": 1.0}.get(summary["answer"])}
        return sections

    @classmethod
    def restored(cls, result: Result) -> list[Section]:
        if not result.get("evidence") and not result["data"].get("everyone"):
            return [Section(verdict.QUESTION, "This run did not test that. evidence=true does.", place="check")][
                : bool(result["baseline"])
            ]
        result = result | {"lrt": None, "wald": None}
        rows = verdict.family_rows(result)
        sections = [
            Section(verdict.QUESTION, verdict.answer(result), place="answer", shown=[Grid.of(rows)] if rows else []),
            Section("Which?", verdict.which(result), place="answer"),
            Section("What could not be checked?", verdict.not_checked(result), place="check"),
        ]
        return [each for each in sections if each.sentences]


class TradeoffsAnalysis(Tradeoffs, Analysis):
    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        from contextlogit.report.tradeoff_plots import plot_what_if, plot_willingness

        summary, tables, notes = self.answer(fit, choices)
        plots = {"willingness_by_set": plot_willingness, "what_if": plot_what_if}
        sections = self.restored(self.study.result | {"tradeoffs": summary}) or [Section("Trade-offs")]
        first = sections[0]
        first.summary, first.tables, first.notes, first.shown = summary, tables, notes, []
        first.figures = {name: plot(tables[name]) for name, plot in plots.items() if len(tables.get(name, []))}
        return sections

    @classmethod
    def restored(cls, result: Result) -> list[Section]:
        from contextlogit.report.result_files import finite
        from contextlogit.report.tradeoffs import tradeoff_findings

        found = tradeoff_findings(finite(result))
        return [Section(question, lines) for question, lines in found if question != "How do people differ?"]
