"""Everything that one run computes. Every rank runs this, and nothing here writes a result."""

import copy
import time
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from contextlogit.analysis.binned import binned_mnls
from contextlogit.analysis.effects import single_effects
from contextlogit.analysis.evidence.answer import evidence
from contextlogit.analysis.ranking import ranking
from contextlogit.analysis.robustness import robustness
from contextlogit.analysis.shapes import context_curves, utility_curves
from contextlogit.analysis.sparsity import l1_path
from contextlogit.analysis.third_item import third_item
from contextlogit.analysis.tradeoffs import Tradeoffs
from contextlogit.choices import ChoiceSets
from contextlogit.data.links import LinkDataModule
from contextlogit.data.module import ChoiceDataModule
from contextlogit.data.roles import roles_of, stated_directions
from contextlogit.data.split import folds
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.experiment.settings import Settings, build, checked
from contextlogit.fitting import holdout, identifiability
from contextlogit.fitting.cautions import not_converged
from contextlogit.fitting.coefficients import largest_effects
from contextlogit.fitting.fit import Fit, fit_with
from contextlogit.fitting.significance import likelihood_ratio_test, wald_test
from contextlogit.fitting.uncertainty import errors_for, has_sampling_weights
from contextlogit.models.base import ChoiceModel
from contextlogit.models.exact import ExactModel
from contextlogit.models.lcl import LCL
from contextlogit.models.mnl import MNL
from contextlogit.models.standardisation import row_moments
from contextlogit.report.result_files import RESULT_FORMAT
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.solve import solve
from contextlogit.solvers.solvers import solver_for

_ANALYSES: dict[str, Any] = {
    "effects": single_effects,
    "binned": binned_mnls,
    "l1_path": l1_path,
    "robustness": robustness,
    "tradeoffs": Tradeoffs,
}
_EFFECTS_IN_WORDS = 5


@dataclass
class Findings:
    result: dict[str, Any]
    fit: Fit
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


class Study:
    """Making one checks all that can be checked before the data is read."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.model: ChoiceModel = build("model", settings.model)
        self.data: ChoiceDataModule = build("data", settings.data)
        if not isinstance(self.model, ChoiceModel) or not isinstance(self.data, ChoiceDataModule):
            raise ContextLogitError(
                "model must extend contextlogit.ChoiceModel, which asks for two methods, create and utility; "
                "and data must extend contextlogit.ChoiceDataModule."
            )
        if isinstance(self.data, LinkDataModule) and self.data.means is None:
            self.data.means = self.model.has_context  # Means over everyone are dear.
        self.solver = solver_for(self.model, build("solver", settings.solver) if settings.solver else None)
        self.analyses = {}
        for name, options in settings.analysis.items():
            if name not in _ANALYSES:
                raise ContextLogitError(f"There is no key analysis.{name}. {suggest(name, _ANALYSES)}")
            self.analyses[name] = checked(_ANALYSES[name], options, f"analysis.{name}.")
        self.tradeoffs = Tradeoffs(**self.analyses.pop("tradeoffs")) if "tradeoffs" in self.analyses else None
        self.seconds: dict[str, float | None] = dict.fromkeys(
            ["data", "fit", "evidence", "holdout", "ranking", "folds", "analysis"]
        )
        self.warnings: list[str] = []
        self._lap_started = time.perf_counter()

    @property
    def _by_person(self) -> bool:
        return self.model.is_panel and self.data.choices.choosers is not None

    @property
    def _clustered(self) -> bool:
        return self.settings.errors == "clustered" or self._by_person

    def _lap(self, name: str) -> None:
        now = time.perf_counter()
        self.seconds[name], self._lap_started = now - self._lap_started, now

    def read(self) -> ChoiceSets:
        """The sets, once it is known that the run can use them."""
        self._lap_started = time.perf_counter()
        choices = self.data.choices
        errors_for(choices, self.settings.errors)
        if self.settings.better:
            stated_directions(self.settings.better, roles_of(choices))
            choices.origin.better = self.settings.better
        if self.settings.holdout:
            _ = self.data.split
        if self.settings.folds:
            folds(choices, self.settings.folds)
        self._lap("data")
        solver_for(self.model.build(choices, self.settings.seed), self.solver)
        if self.tradeoffs:
            self.tradeoffs.check(self.model, choices)
        return choices

    def carry_out(self, choices: ChoiceSets, driver: Driver) -> Findings:
        model, errors, baseline = self.model, self.settings.errors, None
        if (simpler := self._baseline()) is not None:
            baseline = fit_with(self._for_baseline(driver, simpler, "baseline"), simpler, choices, errors)
        fit = fit_with(driver, model, choices, errors, baseline)
        self.warnings += [*choices.origin.notes, *fit.warnings]
        self.warnings += not_converged(simpler, f"The {simpler.title} baseline") if simpler is not None else []
        result = {
            "format": RESULT_FORMAT,
            "seed": self.settings.seed,
            "data": _described(self.data.name, choices),
            "fit": fit.summary(),
            "baseline": baseline and baseline.summary(),
            **self._tests(fit, baseline, choices),
            "largest_effects": _largest(fit),
            "identifiability": asdict(identifiability.check(model.design, choices, model))
            if isinstance(model, LCL)
            else None,
        }
        self._lap("fit")
        result["evidence"] = self._weigh_evidence(choices)
        tables: dict[str, pd.DataFrame] = {}
        result |= self._hold_out(driver, tables) if self.settings.holdout else {"holdout": None, "ranking": None}
        result["folds"] = self._cross_validate(choices, driver, tables) if self.settings.folds else None
        result["tradeoffs"] = self._trade_off(fit, choices, tables)
        tables |= self._analyse(fit, choices)
        result["effects"] = tables["effects"].to_dict("records") if "effects" in tables else None
        checks = tables.get("robustness")
        result["robustness"] = None if checks is None else {**checks.attrs, "table": checks.to_dict("records")}
        return Findings(result | {"seconds": self.seconds, "warnings": self.warnings}, fit, tables)

    def _weigh_evidence(self, choices: ChoiceSets) -> dict[str, Any] | None:
        wanted = self.model.has_context if self.settings.evidence is None else self.settings.evidence
        if not wanted or choices.origin.everyone:
            return None
        summary = evidence(choices, effort=self.settings.evidence_effort).summary()
        self._lap("evidence")
        return summary

    def _tests(self, fit: Fit, baseline: Fit | None, choices: ChoiceSets) -> dict[str, Any]:
        if baseline is None or self.model.baseline() is None:
            return {"lrt": None, "wald": None}
        ratio = None if has_sampling_weights(choices) else likelihood_ratio_test(fit, baseline)
        if ratio is None:
            self.warnings.append("With sampling weights the likelihood-ratio test does not hold, so none is given.")
        wald = wald_test(fit) if errors_for(choices, self.settings.errors) != "classical" else None
        return {"lrt": ratio and asdict(ratio), "wald": wald and asdict(wald)}

    def _baseline(self) -> ChoiceModel | None:
        """What the model is compared with: the baseline that it contains, or else the MNL."""
        contained = self.model.baseline()
        return MNL() if contained is None and not self.model.is_exact else contained

    def _for_baseline(self, driver: Driver, baseline: ChoiceModel, stage: str) -> Driver:
        """A baseline that stopped short would flatter the model, so only the paper's pairs share a solver."""
        shares = self.model.is_exact and not self.model.has_own_optimizer
        return replace(driver, stage=stage, solver=driver.solver if shares else solver_for(baseline, None))

    def _refit(self, train: ChoiceSets, driver: Driver, stage: str) -> tuple[ChoiceModel, ChoiceModel | None]:
        """The model and its baseline, fitted afresh to some of the sets."""
        model, baseline = copy.deepcopy(self.model.release()), self._baseline()
        what = "held-out" if stage == "holdout" else stage
        if baseline is not None:
            solve(baseline, train, self._for_baseline(driver, baseline, f"{stage}_baseline"))
            self.warnings += not_converged(baseline, f"The {what} {baseline.title} baseline")
        solve(model, train, replace(driver, stage=f"{stage}_fit"), baseline)
        self.warnings += not_converged(model, f"The {what} {model.title} fit")
        return model, baseline

    def _hold_out(self, driver: Driver, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
        parts = self.data.split
        models = self._refit(parts.train, replace(driver, validation=parts.validation), "holdout")
        scores, tables["holdout"] = holdout.score(*models, parts, self._clustered)
        self._lap("holdout")
        if not isinstance(self.data, LinkDataModule):
            return {"holdout": scores, "ranking": None}
        ranked = ranking(models[0], self.data)
        self._lap("ranking")
        return {"holdout": scores, "ranking": ranked}

    def _cross_validate(self, choices: ChoiceSets, driver: Driver, tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
        scheme, parts = folds(choices, self.settings.folds or 0, self.settings.seed)
        clustered, own, other, rows = self._clustered or scheme == "by chooser", [], [], []
        for number, (train, test) in enumerate(parts, 1):
            model, baseline = self._refit(train, driver, f"fold{number}")
            own.append(holdout.each_choice(model, test))
            other += [] if baseline is None else [holdout.each_choice(baseline, test)]
            converged = all(each.progress.converged for each in (model, baseline) if each is not None)
            scores = holdout.compared(own[-1], other[-1] if other else None, test, clustered)
            rows.append({"fold": number, "training_choices": len(train), **scores, "converged": converged})
        tables["folds"] = pd.DataFrame(rows)
        overall = holdout.compared(pd.concat(own), pd.concat(other) if other else None, choices, clustered)
        self._lap("folds")
        return {"count": len(parts), "scheme": scheme, **overall, "converged": bool(tables["folds"]["converged"].all())}

    def _trade_off(self, fit: Fit, choices: ChoiceSets, tables: dict[str, pd.DataFrame]) -> dict[str, Any] | None:
        if self.tradeoffs is None:
            return None
        summary, found, notes = self.tradeoffs.answer(fit, choices)
        tables |= found
        self.warnings += notes
        return summary

    def _analyse(self, fit: Fit, choices: ChoiceSets) -> dict[str, pd.DataFrame]:
        inputs = {"effects": (fit, choices), "robustness": (self.data, self.model)}
        tables = {}
        for name, options in self.analyses.items():
            if name in inputs and not isinstance(self.model, LCL):
                self.warnings.append(f"analysis={name} is about an LCL's A, so it was left out. Run it with model=lcl.")
                continue
            tables[name] = _ANALYSES[name](*inputs.get(name, [choices]), **options)
            if not tables[name]["converged"].all():
                self.warnings.append(f"Some fits of analysis={name} did not converge; {name}.csv says which.")
        if self._by_person:
            tables["tastes"] = fit.tastes(choices)
        terms = self.model.design.blocks if isinstance(self.model, ExactModel) else {}
        if "curves" in terms:
            tables["curves"] = utility_curves(fit, choices)
        if "splines" in terms:
            tables["splines"] = context_curves(fit, choices)
        if tables or self.tradeoffs:
            self._lap("analysis")
        if self.model.has_context and (shifts := third_item(fit, choices)) is not None:
            tables["third_item"] = shifts
        return tables


def _described(name: str, choices: ChoiceSets) -> dict[str, Any]:
    return {
        "name": name,
        "choices": len(choices),
        "items": choices.items,
        "largest_set": int(choices.sizes.max()),
        "nodes": choices.origin.nodes,
        "edges": choices.origin.edges,
        "features": choices.names,
        "feature_means": row_moments(choices)[0].tolist(),
        "controls": choices.control_names or None,
        "everyone": choices.origin.everyone,
    }


def _largest(fit: Fit) -> list[dict[str, Any]] | None:
    """The largest significant entries of A, or the largest of all where there are no errors to test them by."""
    if not fit.model.is_exact or "A" not in fit.model.unpack():
        return None
    entries = largest_effects(fit.coefficients())
    entries = entries[entries["significant"].fillna(True)].head(_EFFECTS_IN_WORDS)
    return entries[["of", "on", "estimate", "std_error", "p_holm"]].to_dict("records")
