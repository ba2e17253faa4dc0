"""`simulate_study` and `power`: what a design would give, and how often it would find the effect."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import torch
from scipy import stats

from contextlogit.analysis.evidence.answer import evidence
from contextlogit.analysis.planning.design import check_count
from contextlogit.analysis.planning.recipe import BLOCK, CHOSEN, PERSON, SITUATION, Recipe
from contextlogit.analysis.planning.stock import as_frame
from contextlogit.errors import ContextLogitError, ContextLogitWarning
from contextlogit.fitting.fit import Fit
from contextlogit.models.base import ChoiceModel
from contextlogit.progress import progress
from contextlogit.tables.build import from_table
from contextlogit.tables.layout import Layout

Design: TypeAlias = pd.DataFrame | str | Path

MARGIN = 0.07  # By default, studies are simulated until the 95% interval reaches no further than this each way.
_FEWEST_RUNS, _MOST_RUNS = 40, 200
_MOST_ROWS = 20_000_000


class Study:
    """A design and the model that answers it."""

    def __init__(self, design: Design, model: Fit | ChoiceModel, item: str | None, outside: str | None) -> None:
        rows = as_frame(design, "design", item).reset_index(drop=True)
        keys = getattr(design, "attrs", {}).get("keys", {})
        if SITUATION not in rows:
            raise ContextLogitError("A design needs a column 'situation', which says which set each row is in.")
        rows = rows.drop(columns=[PERSON, CHOSEN], errors="ignore")
        if rows[[column for column in (BLOCK, SITUATION) if column in rows]].isna().any(axis=None):
            raise ContextLogitError("Every row of a design needs its situation, and its block if there are blocks.")
        if BLOCK in rows and (rows.groupby(SITUATION)[BLOCK].nunique() > 1).any():  # Each block counts its own.
            rows[SITUATION] = rows.groupby([BLOCK, SITUATION]).ngroup() + 1
        self.recipe = Recipe.of(model, rows, item or keys.get("item"), outside or keys.get("outside"))
        self.rows = self.recipe.completed(rows).sort_values(SITUATION, kind="stable", ignore_index=True)
        self._sets = self.recipe.for_model(self.recipe.sets(self.rows, "the design"))
        firsts = self.rows.iloc[self._sets.starts.numpy()]
        block = pd.factorize(firsts[BLOCK])[0] if BLOCK in rows else np.zeros(len(firsts), int)
        self._blocks = [np.flatnonzero(block == each) for each in range(block.max() + 1)]

    def check_people(self, people: int) -> None:
        check_count("people", people, 1)
        if (rows := people * len(self.rows) // len(self._blocks)) > _MOST_ROWS:
            raise ContextLogitError(f"{people:,} people would make {rows:,} rows, and the limit is {_MOST_ROWS:,}.")

    def answers(self, people: int, random: np.random.Generator) -> pd.DataFrame:
        """Each person's sets, with a choice drawn from each. The blocks go round evenly, in a random order."""
        hands = [self._blocks[block] for block in np.resize(random.permutation(len(self._blocks)), people)]
        hands = [hands[place] for place in random.permutation(people)]
        sets = self._sets[np.concatenate(hands)]
        table = self.rows.iloc[sets.stored_rows().numpy()].reset_index(drop=True)
        sets.choosers = torch.arange(people).repeat_interleave(torch.tensor([*map(len, hands)]))
        picks = self.recipe.model.simulate(sets, int(random.integers(2**31))).chosen
        table.insert(0, PERSON, sets.choosers.repeat_interleave(sets.sizes).numpy() + 1)
        table[CHOSEN] = np.bincount((sets.ptr[:-1] + picks).numpy(), minlength=len(table))
        table.attrs = {"keys": self.recipe.keys}
        return table

    def finding(self, people: int, random: np.random.Generator) -> tuple[str, str | None]:
        """The evidence's answer on one simulated study, read as its owner would read it, and the reason if any."""
        try:
            found = evidence(from_table(self.answers(people, random), Layout.of("long", **self.recipe.keys)))
        except ContextLogitError as error:  # As when nobody picks a certain item.
            return "cannot tell", str(error)
        return found.answer, found.reason


def simulate_study(
    design: Design,
    model: Fit | ChoiceModel,
    people: int,
    *,
    item: str | None = None,
    outside: str | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The answers that `people` would give if the model were true: the design's rows, with `person` and `chosen`.

    Its `attrs["keys"]` are the arguments with which `ChoiceSets.from_long` reads it. `power` describes the rest.

    >>> prior = cl.MNL.given([-0.5], names=["price"])
    >>> design = pd.DataFrame({"situation": [1, 1, 2, 2], "price": [1, 3, 2, 3]})
    >>> answers = cl.simulate_study(design, prior, people=50)
    >>> cl.ChoiceSets.from_long(answers, **answers.attrs["keys"])
    ChoiceSets(100 choices, 200 items, features=['price'])
    """
    study = Study(design, model, item, outside)
    study.check_people(people)
    return study.answers(people, np.random.default_rng(seed))


def power(
    design: Design,
    model: Fit | ChoiceModel,
    people: int | Sequence[int] = (100, 200, 400),
    *,
    runs: int | None = None,
    item: str | None = None,
    outside: str | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """How often `evidence` says `yes` if the model is true: `people`, `power`, its 95% `low` and `high`, and `runs`.

    Args:
        design: from `design_study`, or any frame or file with `situation`, the items' columns, and perhaps `block`.
            Each person answers all the sets of one block, which is given by chance.
        model: a fit or a `given` model, with the effect that you hope to find.
        runs: how many studies to simulate for each number of people. None goes on until the power is known within
            7 points, which takes 40 to 200.
        item, outside: as for `design_study`.

    >>> prior = cl.MNL.given([-1, 1], names=["price", "stars"], relations={"attraction": 1.5})
    >>> design = cl.design_study({"price": range(5), "stars": range(5)}, prior, sets=2, focus="attraction")
    >>> cl.power(design, prior, people=[400], runs=3)[["people", "power", "runs"]]
       people  power  runs
    0     400    1.0     3
    """
    study, counts = Study(design, model, item, outside), np.atleast_1d(np.asarray(people, dtype=object)).tolist()
    if not counts:
        raise ContextLogitError("people must hold at least one number.")
    for count in counts:
        study.check_people(count)
    if runs is not None:
        check_count("runs", runs, 1)
    lines, notes, most = [], [], runs or _MOST_RUNS
    if not study.recipe.model.has_context:
        notes.append("The model has no context effect, so this is how often the evidence would say yes by mistake.")
    with progress("Simulating studies", len(counts) * most) as report:
        for place, count in enumerate(counts):
            random, found = np.random.default_rng([seed, count]), 0
            findings: list[tuple[str, str | None]] = []
            while len(findings) < most and (runs or not _is_known(found, len(findings))):
                findings.append(study.finding(count, random))
                found += findings[-1][0] == "yes"
                report(place * most + len(findings))
            lines.append((count, found / len(findings), *_interval(found, len(findings)), len(findings)))
            if len(reasons := [reason for answer, reason in findings if answer == "cannot tell"]) > len(findings) / 2:
                usual = Counter(reasons).most_common(1)[0][0]
                notes.append(f'With {count:,} people, {len(reasons) / len(findings):.0%} end in "cannot tell". {usual}')
    table = pd.DataFrame(lines, columns=["people", "power", "low", "high", "runs"])
    table.attrs["notes"] = notes
    for note in notes:
        warnings.warn(note, ContextLogitWarning, stacklevel=2)
    return table


def _interval(found: int, runs: int) -> tuple[float, float]:
    low, high = stats.binomtest(found, runs).proportion_ci(method="wilson")
    return float(low), float(high)


def _is_known(found: int, runs: int) -> bool:
    return runs >= _FEWEST_RUNS and np.ptp(_interval(found, runs)) <= 2 * MARGIN
