"""The run's one answer to "Are there context effects?": the answer, which theory it is, and what was not checked."""

from collections.abc import Iterator, Mapping
from typing import Any

from contextlogit.analysis.evidence.answer import check_effort
from contextlogit.analysis.evidence.result import Evidence
from contextlogit.choices import ChoiceSets
from contextlogit.fitting.fit import Fit
from contextlogit.models.base import ChoiceModel
from contextlogit.models.theories import THEORIES, own_theories, telling_apart, theory_of
from contextlogit.report.grid import BLANK, Grid
from contextlogit.report.menus import reversal_sentences
from contextlogit.report.strengths import plot_strengths
from contextlogit.report.verdict import QUESTION, counts, listed, p_text, with_error
from contextlogit.sections.base import Analysis, Result, Section
from contextlogit.tables.names import readable_names

_MOST_LINES, _MOST_WAYS = 5, 6
_STRENGTHS = {"no": 0.0, "weak": 0.5, "yes": 1.0}
_LEVEL = 0.001  # Of a result that was stored with none.
_EVERYONE = (
    "Cannot tell: every set is all the nodes, so its mean only describes the sender and the moment. "
    "data=edges tests triadic closures."
)
_TITLES = {
    "mean": "the set's means",
    "attraction": "dominating another item",
    "compromise": "lying between others",
    "similarity": "likeness to others",
    "rank": "the item's rank",
    "regret": "losses to rivals",
    "range": "each feature's range",
    "normalisation": "the set's overall value",
    "halo": "another item's presence",
}
_KEY = (
    "Each kind of effect is tested alone against a flexible model without context. The last column is the effect "
    "that this study would find four times in five: the share of choices that it moves, where it applies."
)


class EvidenceAnalysis(Analysis):
    by_default = True

    def check(self, model: ChoiceModel, choices: ChoiceSets) -> None:
        check_effort(self.study.keys.evidence_effort)
        own_theories(self.study.keys.theories)

    def run(self, fit: Fit, choices: ChoiceSets) -> list[Section]:
        keys = self.study.keys
        wanted = fit.model.has_context or keys.theories if keys.evidence is None else keys.evidence
        if not wanted or choices.origin.everyone:
            return _untested(self.study.result)
        found = self.study.evidence
        words = Words(found, self.study.result, readable_names(choices.origin.schema))
        sections = words.sections()
        if found.answer in ("yes", "weak") and not found.by_menus and not _has_its_own_picture(found, fit.model):
            sections[0].figures = {"theories": plot_strengths(words.tested, found.levels, [*found.named, *found.tied])}
        logged = {f"{family}/{key}": value for family, test in found.tests.items() for key, value in test.items()}
        sections[0].summary, sections[0].logged = found.summary(), logged | {"strength": _STRENGTHS.get(found.answer)}
        return sections

    @classmethod
    def restored(cls, result: Result) -> list[Section]:
        if not result.get("evidence") or result["data"].get("everyone"):
            return _untested(result)
        return Words(Evidence(**result["evidence"]), result, {}).sections()


def _has_its_own_picture(found: Evidence, model: ChoiceModel) -> bool:
    """Whether the model draws what was found: the entries of A that hold, or halos."""
    parts = model.parts()
    if "halo" in parts and "halo" in found.named:
        return True
    return "A" in parts and "mean" in found.named and any(each["significant"] for each in found.entries)


def _untested(result: Result) -> list[Section]:
    if not (result.get("evidence") or result["baseline"]):
        return []
    if result["data"].get("everyone"):
        return [Section(QUESTION, _EVERYONE, place="answer")]
    return [Section(QUESTION, "This run did not test that. `evidence=true` does.", place="check")]


class Words:
    """What was `found`, in sentences. `names` are the features' for a reader."""

    def __init__(self, found: Evidence, result: Result, names: Mapping[str, str]) -> None:
        self.found, self.result, self.names = found, result, names
        self.tested = {name: test for name, test in found.tests.items() if test["p_value"] is not None}

    def sections(self) -> list[Section]:
        found, grids = self.found, [] if self.found.by_menus or not self.tested else [self._grid()]
        sections = [
            Section(QUESTION, list(self._answer()), place="answer", method=list(self._method())),
            Section("Which?", list(self._which()) if found.answer in ("yes", "weak") else [], place="answer"),
            Section(
                "What could not be checked?", found.not_checked if self.tested or found.menus else [], place="check"
            ),
            Section("The test of each theory", shown=grids, place="check"),
        ]
        return [each for each in sections if each.sentences or each.shown]

    def _answer(self) -> Iterator[str]:
        found = self.found
        reversal = reversal_sentences(found.menus) if found.menus and found.by_menus else []
        if found.answer == "cannot tell":
            yield f"Cannot tell. {found.reason}"
        elif found.by_menus:
            yield {
                "yes": "Yes. What else is on the menu changes which item people prefer.",
                "weak": "Perhaps. There is weak evidence that the menu changes which item people prefer.",
                "no": "No. People with fixed preferences would give these menus' shares.",
            }[found.answer]
        else:
            best = min(self.tested, key=lambda name: self.tested[name]["p_value"] / found.levels.get(name, _LEVEL))
            p, level = p_text(self.tested[best]["p_value"]), found.levels.get(best, _LEVEL)
            yield {
                "yes": f"Yes. What else is on offer changes how people weigh an item ({p}).",
                "weak": f"Perhaps. The evidence is weak ({p}, where a yes needs p < {level:.2g}).",
                "no": "No. A model without context explains these choices as well as any that was tried with it.",
            }[found.answer]
        yield from reversal
        if found.answer == "no":
            yield from self._ruled_out()
        if found.explained_by:
            yield f"A simpler test, such as the paper's, can be misled here: {'; '.join(found.explained_by)}."
        if found.sample and found.answer != "yes":
            yield self._sample()

    def _ruled_out(self) -> Iterator[str]:
        sizes = {name: points for name, points in self.found.detectable.items() if points is not None}
        if self.found.by_menus:
            return  # The menus' own section says so.
        sizes.pop("menus", None)
        if not sizes:
            yield "A small effect could be missed."
            return
        low, high = (
            f"{points:.1f}" if points < 3 else f"{points:.0f}" for points in (min(sizes.values()), max(sizes.values()))
        )
        amount = f"{low} points of share" if low == high else f"{low} to {high} points of share, depending on its kind,"
        yield f"An effect of {amount} would have been found four times in five. A smaller one could be missed."

    def _sample(self) -> str:
        sample: Any = self.found.sample
        part = (
            f"{sample['choices']:,} of the choices"
            if sample["choices"] < self.result["data"]["choices"]
            else "every choice"
        )
        items = f", with about {sample['items']:,} items of each set" if sample["items"] else ""
        return f"To save time the test read a random sample: {part}{items}. `evidence_effort=5` reads more."

    def _method(self) -> Iterator[str]:
        found = self.found
        if found.allowed_for and not found.by_menus:
            yield (
                "Context effects are tested against a flexible model without context, which allows for "
                f"{listed(found.allowed_for)}. A theory is named if, with it in the model, no other is needed."
            )
        if found.sample and found.answer == "yes":
            yield self._sample()

    def _which(self) -> Iterator[str]:
        found = self.found
        for name in found.named:
            test = found.tests[name]
            figure = "" if found.by_menus or test["p_value"] is None else f" ({p_text(test['p_value'])})"
            yield f"{theory_of(name).sentence(test['sign'])}{figure}."
            yield from self._details(name)
        if found.tied:
            yield f"These sets cannot choose among {listed(found.tied)}, which explain the choices equally well."
            yield from (f"{theory_of(name).sentence(found.tests[name]['sign'])}." for name in found.tied)
            yield telling_apart(found.tied)
        elif not found.named and not found.by_menus:
            passing = [name for name, test in self.tested.items() if test["p_value"] < found.levels.get(name, _LEVEL)]
            shows = (
                f"It shows in the tests of {listed([_TITLES.get(name, name) for name in passing])}. " if passing else ""
            )
            yield f"{shows}No one or two of the theories can be named as its cause."
            yield from self._details("mean")
        elif found.left_over:
            yield "That is not all of it: something more shows, which no other theory clearly explains."
        ways = [f"{way} {self.names.get(name, name)}" for name, way in found.better.items() if way != "neither"]
        if "attraction" in (*found.named, *found.tied) and 0 < len(ways) <= _MOST_WAYS:
            yield f"Better is taken to mean {listed(ways)}. The key `better` changes that."
        yield from self._how_to_size()

    def _details(self, name: str) -> Iterator[str]:
        if name == "halo" and self.result["fit"]["model"] != "halo":  # That model gives each its size.
            for each in self.found.halos[:_MOST_LINES]:
                yield f"With {each['of']} on offer, {each['on']} {'gains' if each['sign'] > 0 else 'loses'}."
        if name != "mean":
            return
        held = sorted(
            (each for each in self.found.entries if each["significant"]), key=lambda each: -abs(each["estimate"])
        )
        for each in held[:_MOST_LINES]:
            change = counts(each["on"], each["estimate"], self.result, self.names.get(each["on"]))
            of, size = self.names.get(each["of"], each["of"]), with_error(each["estimate"], each["std_error"])
            yield f"Where the set's mean {of} is higher, {change} ({size})."
        if len(held) > _MOST_LINES:
            yield f"{len(held) - _MOST_LINES} more of these hold too."
        if held:
            yield "Sizes are the flexible model's, on standardised features."
        elif "mean" in self.found.named:
            yield "No one mean's effect on one feature is clear by itself."

    def _how_to_size(self) -> Iterator[str]:
        model, terms = self.result["fit"]["model"], self.result.get("terms") or []
        relations = [name for name in self.found.named if name in THEORIES and name not in ("mean", "halo")]
        if self.found.by_menus:
            return  # The reversal is its size.
        if set(relations) - {each["on"] for each in terms if each["parameter"] == "relations"}:
            switch = "" if model in ("mnl", "lcl") else "model=mnl "
            yield f"To estimate the size, run with `{switch}'model.relations=[{','.join(relations)}]'`."
        if "halo" in self.found.named and model != "halo":
            yield "To estimate each item's effect on each other, run with `model=halo`."

    def _grid(self) -> Grid:
        def p_cell(p_value: float | None) -> str:
            return BLANK if p_value is None else p_text(p_value).removeprefix("p ").removeprefix("= ")

        rows = [
            {
                "effect of": f"{_TITLES[name]} ({name})" if name in _TITLES else name,
                "sign": {1: "positive", -1: "negative", None: BLANK}[test["sign"]],
                "statistic": f"{test['statistic']:,.1f}",
                "degrees of freedom": f"{test['df']:,}",
                "p": p_cell(test["p_value"]),
                "a yes needs": p_cell(self.found.levels.get(name, _LEVEL)),
                "p, given the others": p_cell(test["p_value_given_others"]),
                "detectable, points": BLANK if (points := self.found.detectable.get(name)) is None else f"{points:.1f}",
            }
            for name, test in self.tested.items()
        ]
        strong = [place for place, name in enumerate(self.tested) if name in self.found.named]
        return Grid.of(rows, key=_KEY, strong=strong)
