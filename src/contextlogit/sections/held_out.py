"""How well the model predicts choices that it has not seen: one split, folds, and a network's next receivers."""

import pandas as pd

from contextlogit.analysis.ranking import ranking
from contextlogit.choices import ChoiceSets
from contextlogit.data.links import LinkDataModule
from contextlogit.data.split import folds
from contextlogit.fitting import holdout
from contextlogit.fitting.fit import Fit
from contextlogit.models.base import ChoiceModel
from contextlogit.report.grid import Grid
from contextlogit.report.ranking import plot_ranking, ranking_findings, ranking_rows
from contextlogit.report.words import model_title
from contextlogit.sections.base import Analysis, Result, Section, Sections

_CLEAR = 2.5  # Standard errors.
_RANK = "The relative rank is the chosen item's place in its set: 0 is always first, and 0.5 is a guess."


class HeldOut(Analysis):
    by_default = True

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        if self.study.keys.holdout:
            _ = self.study.data.split

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if self.study.held_out is None:
            return None
        scores, each_choice = holdout.score(*self.study.held_out, self.study.data.split, self.study.clustered)
        section = _worded(self.study.result, scores)
        section.summary, section.tables, section.private = scores, {"holdout": each_choice}, ["holdout"]
        return section

    @classmethod
    def restored(cls, result: Result) -> Sections:
        return result["holdout"] and _worded(result, result["holdout"])


def _worded(result: Result, scores: Result) -> Section:
    # Among all of a network's nodes, a rank here would only be one within a sample.
    has_rank, lines = scores["relative_rank"] is not None and not result["data"].get("everyone"), []
    if scores["baseline_relative_rank"] is not None:
        lines.append(f"By likelihood, {_likelihood_gain(scores)}.")
        # Wilcoxon's test also fires where many small gains balance a few large losses, so the means must differ too.
        gain = scores["baseline_relative_rank"] - scores["relative_rank"] if scores["wilcoxon_p"] < 0.001 else 0
        if has_rank:
            own, other = scores["relative_rank"], scores["baseline_relative_rank"]
            lines.append(
                f"By rank, {_gain_in_words(gain, scores['rank_gap_error'])}: it puts the chosen item "
                f"{own:.1%} of the way down its set, against {other:.1%}."
            )
    columns = {"NLL": ("nll", ",.2f")} | ({"relative rank": ("relative_rank", ".4f")} if has_rank else {})
    grid = _scores(result, scores, columns)
    method = ["Held-out figures are for a model that was fitted to the training split, and scored on the test split."]
    return Section(_heading(result), lines, shown=[grid], method=method + ([_RANK] if has_rank else []), place="check")


def _heading(result: Result) -> str:
    baseline = result["baseline"]
    return f"Does it predict better than the {model_title(baseline)}?" if baseline else "How well does it predict?"


def _scores(result: Result, scores: Result, columns: dict[str, tuple[str, str]]) -> Grid:
    rows = []
    for fit, prefix in ((result["fit"], ""), (result["baseline"], "baseline_")):
        if fit is not None:
            values = {name: (scores.get(prefix + key), form) for name, (key, form) in columns.items()}
            cells = {name: format(value, form) for name, (value, form) in values.items() if value is not None}
            rows.append({f"on {scores['choices']:,.0f} held-out choices": model_title(fit), **cells})
    return Grid.of(rows, on_screen=True)


def _likelihood_gain(scores: Result) -> str:
    gain, error = scores["baseline_nll"] - scores["nll"], scores["nll_gap_error"]
    return (
        f"{_gain_in_words(gain, error)}: its NLL on {scores['choices']:,.0f} held-out choices is "
        f"{abs(gain):,.1f} ± {error:,.1f} {'lower' if gain >= 0 else 'higher'}"
    )


def _gain_in_words(gain: float, error: float) -> str:
    return "not clearly" if abs(gain) <= _CLEAR * error else "yes" if gain > 0 else "no, worse"


class Folds(Analysis):
    by_default = True

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        if self.study.keys.folds:
            folds(choices, self.study.keys.folds)

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        study, choices = self.study, self.study.data.choices
        if not study.keys.folds:
            return None
        scheme, parts = folds(choices, study.keys.folds, study.keys.seed)
        clustered, own, other, rows = study.clustered or scheme == "by chooser", [], [], []
        for number, (train, test) in enumerate(parts, 1):
            model, baseline = study.refit(train, f"fold{number}")
            own.append(holdout.each_choice(model, test))
            other += [] if baseline is None else [holdout.each_choice(baseline, test)]
            converged = all(each.progress.converged for each in (model, baseline) if each is not None)
            scores = holdout.compared(own[-1], other[-1] if other else None, test, clustered)
            rows.append({"fold": number, "training_choices": len(train), **scores, "converged": converged})
        table = pd.DataFrame(rows)
        overall = holdout.compared(pd.concat(own), pd.concat(other) if other else None, choices, clustered)
        summary = {"count": len(parts), "scheme": scheme, **overall, "converged": bool(table["converged"].all())}
        section = _folds(study.result, summary)
        section.summary, section.tables = summary, {"folds": table}
        return section

    @classmethod
    def restored(cls, result: Result) -> Sections:
        return result.get("folds") and _folds(result, result["folds"])


def _folds(result: Result, scores: Result) -> Section:
    over = f"Over {scores['count']} folds ({scores['scheme']})"
    line = f"{over}, its NLL is {scores['nll']:,.2f}."
    if scores["baseline_nll"] is not None:
        line = f"{over}, {_likelihood_gain(scores)}."
    heading = f"{_heading(result).removesuffix('?')}, in cross-validation?"
    grid = _scores(result, scores, {"NLL": ("nll", ",.2f")})
    grid.on_screen = False
    return Section(heading, line, shown=[grid], place="check")


class Ranking(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if self.study.held_out is None or not isinstance(self.study.data, LinkDataModule):
            return None
        summary = ranking(self.study.held_out[0], self.study.data)
        first, *rest = self.restored(self.study.result | {"ranking": summary})
        first.summary = summary
        first.figures = {"ranking": plot_ranking(summary, model_title(self.study.result["fit"]))}
        if summary["drivers"]:
            first.logged = {"drivers": pd.DataFrame(summary["drivers"]).filter(["what", "nll_rise"])}
        return [first, *rest]

    @classmethod
    def restored(cls, result: Result) -> list[Section]:
        if not (found := result.get("ranking")):
            return []
        (question, (answer, *method)), causes = ranking_findings(found)
        grid = Grid.of(ranking_rows(found, model_title(result["fit"])), on_screen=True)
        first = Section(question, [answer, *method], figures={"ranking": None}, shown=[grid], place="answer")
        return [first, Section(*causes, place="answer")]
