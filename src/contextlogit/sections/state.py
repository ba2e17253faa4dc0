"""What a run's analyses share: its keys, its data, its fits, and what has been found so far."""

import copy
import sys
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from contextlogit import shards
from contextlogit.analysis.evidence.answer import evidence
from contextlogit.analysis.evidence.result import Evidence
from contextlogit.choices import ChoiceSets
from contextlogit.data.module import ChoiceDataModule
from contextlogit.errors import ContextLogitError
from contextlogit.fitting.cautions import not_converged
from contextlogit.fitting.fit import Fit, fit_with
from contextlogit.models.base import ChoiceModel
from contextlogit.models.terms.relations import theories_of
from contextlogit.models.theories import own_theories
from contextlogit.report.screen import inert
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.solve import solve, tune
from contextlogit.solvers.solvers import solver_for
from contextlogit.units import Errors


@dataclass(kw_only=True)
class RunKeys:
    """The top-level keys of conf/config.yaml that analyses read."""

    evidence: bool | None = None
    evidence_effort: float = 1
    better: dict[str, str] | None = None
    theories: dict[str, Any] | list[Any] | str | None = None
    holdout: bool = True
    full_fit: bool = True
    folds: int | None = None
    errors: Errors = "classical"
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.seed < 2**32:
            raise ContextLogitError(f"seed must be from 0 to {2**32 - 1} (got {self.seed}).")
        if not 1 <= self.evidence_effort < float("inf"):
            raise ContextLogitError(f"evidence_effort must be a number, 1 or more (got {self.evidence_effort}).")
        if not self.full_fit and not self.holdout:
            raise ContextLogitError("full_fit=false keeps only the held-out fit, so it needs holdout=true.")
        if self.folds is not None and self.folds < 2:
            raise ContextLogitError(f"folds must be 2 or more, or null (got {self.folds}).")


@dataclass
class StudyState:
    """An analysis reaches this as `self.study`.

    Attributes:
        baseline: the fit that the model is compared with, once it is made.
        held_out: the model and its baseline, fitted to the training split.
        result: what `result.json` will hold, from the analyses that have run.
        notes: the run's warnings.
    """

    keys: RunKeys
    model: ChoiceModel
    data: ChoiceDataModule
    driver: Driver = field(init=False)
    baseline: Fit | None = None
    held_out: tuple[ChoiceModel, ChoiceModel | None] | None = None
    result: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """A warning that is said at once too, so that a long fit can be stopped before it is paid for."""
        self.notes.append(text)
        if shards.is_first_rank():
            print(f"Note: {inert(text)}", file=sys.stderr)

    @cached_property
    def evidence(self) -> Evidence:
        """The test for context effects on all the data. It is made once, whoever asks."""
        theories = theories_of(self.model) | own_theories(self.keys.theories)
        return evidence(self.data.choices, effort=self.keys.evidence_effort, theories=theories)

    def unused_keys(self) -> list[str]:
        """Notes on those keys of the test for context effects that were given, if no analysis made that test."""
        if "evidence" in vars(self) or "evidence" in self.result["failed"]:
            return []
        given = {"evidence_effort": self.keys.evidence_effort != 1, "theories": self.keys.theories}
        given["better"] = self.keys.better and not self.model.has_context  # A relation may read it.
        remedy = "" if self.data.choices.origin.everyone else " Set evidence=true."
        return [f"{key} has no effect without the test for context effects.{remedy}" for key in given if given[key]]

    @property
    def clustered(self) -> bool:
        """Whether a chooser's choices are taken together in the errors of held-out figures."""
        return self.keys.errors == "clustered" or (self.model.is_panel and self.data.choices.choosers is not None)

    @property
    def fitted_sets(self) -> ChoiceSets:
        """Those of the fit that the run keeps."""
        return self.data.choices if self.keys.full_fit else self.data.split.train

    def fit_held_out(self) -> None:
        """It comes first, since a dear search can then start from its optimum. The other way round would leak."""
        parts = self.data.split
        tune(self.model, parts.train, parts.validation, self.keys.seed)
        self.held_out = self.refit(parts.train, "holdout", parts.validation or None)

    def fit(self) -> Fit:
        """The baseline and then the model, for the fit that the run keeps."""
        driver, stage, (start, baseline_start) = self.driver, "baseline", self.held_out or (None, None)
        if not self.keys.full_fit:
            driver = replace(driver, stage="holdout_fit", main_stage="holdout_fit")
            driver, stage = replace(driver, validation=self.data.split.validation or None), "holdout_baseline"
        choices, errors = self.fitted_sets, self.keys.errors
        if (simpler := self.model.compared_with()) is not None:
            own_driver = replace(self._for_baseline(driver, simpler, stage), start=baseline_start)
            self.baseline = fit_with(own_driver, simpler, choices, errors)
            self.notes += not_converged(simpler, f"The {simpler.title} baseline")
        fit = fit_with(replace(driver, start=start), self.model, choices, errors, self.baseline)
        self.notes += fit.warnings
        if not self.keys.full_fit:
            self.held_out = self.model, simpler
        return fit

    def refit(
        self, train: ChoiceSets, stage: str, validation: ChoiceSets | None = None
    ) -> tuple[ChoiceModel, ChoiceModel | None]:
        """The model and its baseline, fitted afresh to some of the sets."""
        model, baseline = copy.deepcopy(self.model.release()), self.model.compared_with()
        driver, what = replace(self.driver, validation=validation), "held-out" if stage == "holdout" else stage
        if baseline is not None:
            solve(baseline, train, self._for_baseline(driver, baseline, f"{stage}_baseline"))
            self.notes += not_converged(baseline, f"The {what} {baseline.title} baseline")
        solve(model, train, replace(driver, stage=f"{stage}_fit"), baseline)
        self.notes += not_converged(model, f"The {what} {model.title} fit")
        return model, baseline

    def _for_baseline(self, driver: Driver, baseline: ChoiceModel, stage: str) -> Driver:
        solver = driver.solver if self.model.shares_solver_with_baseline else solver_for(baseline, None)
        return replace(driver, stage=stage, solver=solver)
