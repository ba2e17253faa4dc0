"""How well the model predicts choices that it has not seen: one split, folds, and a network's next receivers."""

import numpy as np
import pandas as pd
import torch

from contextlogit.analysis.ranking import ranking
from contextlogit.choices import ChoiceSets
from contextlogit.data.links import LinkDataModule
from contextlogit.data.split import folds, scheme
from contextlogit.fitting import holdout
from contextlogit.fitting.fit import Fit
from contextlogit.fitting.significance import THRESHOLD
from contextlogit.fitting.standings import FirstPicks, count_rivals
from contextlogit.models.base import ChoiceModel
from contextlogit.report.grid import Grid
from contextlogit.report.ranking import plot_chances, plot_drivers, plot_ranking, ranking_findings, ranking_rows
from contextlogit.report.verdict import with_error
from contextlogit.report.words import model_title
from contextlogit.sections.base import Analysis, Result, Section, Sections
from contextlogit.units import Units, is_clear

_COLUMNS = [
    ("nll", "NLL", ",.2f"),
    ("accuracy", "accuracy", ".1%"),
    ("mrr", "MRR", ".3f"),
    ("relative_rank", "relative rank", ".4f"),
]
_SPLIT = "Held-out figures are for a model that was fitted to the training split, and scored on the test split."
_RANKS = (
    "Accuracy is how often the likeliest item was chosen, and MRR is the mean of 1 / the chosen item's rank. The "
    "relative rank is its place in the set: 0 is always first, and 0.5 is a guess."
)
_POPULARITY = "Popularity ranks items by the training choices alone."


class HeldOut(Analysis):
    by_default = True

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        if self.study.keys.holdout:
            _ = self.study.data.split

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if self.study.held_out is None:
            return None
        scores, each_choice = holdout.score(*self.study.held_out, self.study.data.split, self.study.clustered)
        scores["split"] = scheme(self.study.data.choices)
        section = _worded(self.study.result, scores)
        if scores["baseline_nll"] is None and scores["accuracy"] is not None and not choices.origin.everyone:
            right, guess = scores["accuracy"], _guessing(self.study.data.split.test)
            line = f"Its likeliest item is the chosen one {right:.0%} of the time. A guess would be right {guess:.0%}."
            section.sentences = [line, *section.sentences]
        section.summary, section.tables, section.private = scores, {"holdout": each_choice}, ["holdout"]
        return section

    @classmethod
    def restored(cls, result: Result) -> Sections:
        return result["holdout"] and _worded(result, result["holdout"])


def _guessing(sets: ChoiceSets) -> float:
    """The accuracy of a model that gives every item the same chance."""
    picks = FirstPicks(sets)
    correct = picks.standings(lambda some: count_rivals(some, torch.zeros(some.items)))["correct"]
    known = ~np.isnan(correct)
    return float(np.average(correct[known], weights=picks.units.answer_weights[known]))


def _worded(result: Result, scores: Result) -> Section:
    # Among all of a network's nodes, a rank here would only be one within a sample.
    has_rank = scores["relative_rank"] is not None and not result["data"].get("everyone")
    lines, method = [], [_SPLIT, *([f"The data was split {scores['split']}."] if "split" in scores else [])]
    if scores["baseline_nll"] is not None:
        lines.append(f"By likelihood, {_likelihood_gain(scores)}.")
    if has_rank and (other := scores["baseline_relative_rank"]) is not None:
        # Wilcoxon's test also fires where many small gains balance a few large losses, so the means must differ too.
        gain = other - scores["relative_rank"] if scores["wilcoxon_p"] < THRESHOLD else 0
        lines.append(
            f"By rank, {_gain_in_words(gain, scores['rank_gap_error'])}: it puts the chosen item "
            f"{scores['relative_rank']:.1%} of the way down its set, against {other:.1%}."
        )
    if has_rank:
        method += [_RANKS, _POPULARITY] if scores.get("popularity_mrr") is not None else [_RANKS]
    if has_rank and scores.get("opt_outs"):
        lines.append(f"The {scores['opt_outs']:,} times that nothing was chosen count in the NLL, and in no rank.")
    return Section(_heading(result), lines, shown=[_scores(result, scores, has_rank)], method=method, place="check")


def _heading(result: Result) -> str:
    baseline = result["baseline"]
    return f"Does it predict better than the {model_title(baseline)}?" if baseline else "How well does it predict?"


def _scores(result: Result, scores: Result, has_rank: bool) -> Grid:
    fits = {"": result["fit"], "baseline_": result["baseline"]}
    names = {prefix: model_title(fit) for prefix, fit in fits.items() if fit} | {"popularity_": "popularity alone"}
    columns, rows = _COLUMNS if has_rank else _COLUMNS[:1], []
    for prefix, name in names.items():
        values = [(heading, scores.get(prefix + key), form) for key, heading, form in columns]
        if cells := {heading: format(value, form) for heading, value, form in values if value is not None}:
            rows.append({f"on {scores['choices']:,.0f} held-out choices": name, **cells})
    return Grid.of(rows, on_screen=True)


def _likelihood_gain(scores: Result) -> str:
    gain, error = scores["baseline_nll"] - scores["nll"], scores["nll_gap_error"]
    return (
        f"{_gain_in_words(gain, error)}: its NLL on {scores['choices']:,.0f} held-out choices is "
        f"{with_error(abs(gain), error, ',.1f')} {'lower' if gain >= 0 else 'higher'}"
    )


def _gain_in_words(gain: float, error: float | None) -> str:
    if not is_clear(gain, error):
        return "not clearly"
    return "yes" if gain > 0 else "no, worse"


class Folds(Analysis):
    by_default = True

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        if self.study.keys.folds:
            folds(choices, self.study.keys.folds)

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        study, choices = self.study, self.study.data.choices
        if not study.keys.folds:
            return None
        how, parts = folds(choices, study.keys.folds, study.keys.seed)
        clustered, own, other, rows = study.clustered or how.startswith("by "), [], [], []
        for number, (train, test) in enumerate(parts, 1):
            model, baseline = study.refit(train, f"fold{number}")
            own.append(holdout.each_choice(model, test))
            other += [] if baseline is None else [holdout.each_choice(baseline, test)]
            converged = all(each.progress.converged for each in (model, baseline) if each is not None)
            scores = holdout.compared(own[-1], other[-1] if other else None, test, clustered)
            trained_on = Units(train).choices_made
            rows.append({"fold": number, "training_choices": trained_on, **scores, "converged": converged})
        table = pd.DataFrame(rows)
        overall = holdout.compared(pd.concat(own), pd.concat(other) if other else None, choices, clustered)
        summary = {"count": len(parts), "scheme": how, **overall, "converged": bool(table["converged"].all())}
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
    grid = _scores(result, scores, has_rank=not result["data"].get("everyone"))
    grid.on_screen = False
    return Section(heading, line, shown=[grid], place="check")


class Ranking(Analysis):
    by_default = True

    def run(self, fit: Fit, choices: ChoiceSets) -> Sections:
        if self.study.held_out is None or not isinstance(self.study.data, LinkDataModule):
            return None
        summary = ranking(self.study.held_out[0], self.study.data)
        first, second = self.restored(self.study.result | {"ranking": summary})
        first.summary = summary
        first.figures = {"ranking": plot_ranking(summary, model_title(self.study.result["fit"]))}
        if summary["drivers"]:
            second.figures = {"drivers": plot_drivers(summary)}
            first.logged = {"drivers": pd.DataFrame(summary["drivers"]).filter(["what", "nll_rise"])}
        if summary["curves"]:
            second.figures = {**second.figures, "chances": plot_chances(summary)}
        return [first, second]

    @classmethod
    def restored(cls, result: Result) -> list[Section]:
        if not (found := result.get("ranking")):
            return []
        (question, (answer, *method)), causes = ranking_findings(found)
        grid = Grid.of(ranking_rows(found, model_title(result["fit"])), on_screen=True)
        first = Section(question, [answer, *method], figures={"ranking": None}, shown=[grid], place="answer")
        return [first, Section(*causes, place="answer")]
