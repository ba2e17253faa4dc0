"""Everything that one run computes. Every rank runs this, and nothing here writes a result."""

import errno
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from contextlogit.choices import ChoiceSets
from contextlogit.data.links import LinkDataModule
from contextlogit.data.module import ChoiceDataModule
from contextlogit.data.roles import roles_of, stated_directions
from contextlogit.errors import ContextLogitError, plain_message, suggest
from contextlogit.experiment.settings import Settings, build, checked
from contextlogit.experiment.signals import stop_behind
from contextlogit.fitting.fit import Fit
from contextlogit.models.base import ChoiceModel
from contextlogit.models.standardisation import row_moments
from contextlogit.report.result_files import RESULT_FORMAT, finite
from contextlogit.sections.base import Analysis, NotApplicable, Section, as_list
from contextlogit.sections.built_in import BUILT_IN
from contextlogit.sections.state import StudyState
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.solvers import solver_for
from contextlogit.units import Units

_DISK_IS_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_OF_THE_RUN = ("format", "seed", "full_fit", "data", "seconds", "warnings", "failed", "tables", "figures", "sections")


@dataclass
class Findings:
    """`sections` holds those of each analysis that ran, by its name."""

    result: dict[str, Any]
    fit: Fit
    sections: dict[str, list[Section]]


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
        self.state = StudyState(settings, self.model, self.data)
        self.analyses = _analyses(settings.analysis)
        for analysis in self.analyses.values():
            analysis.study = self.state
        self.seconds: dict[str, float | None] = dict.fromkeys(["data", *BUILT_IN, "analysis"])

    def read(self) -> ChoiceSets:
        """The sets, once it is known that the run can use them."""
        with self._timed("data"):
            choices = self.data.choices
            Units(choices, self.settings.errors, self.model.is_panel)
            if self.settings.better:
                stated_directions(self.settings.better, roles_of(choices))
                choices.origin.better = self.settings.better
            solver_for(self.model.build(choices, self.settings.seed), self.solver)
            self.state.notes += choices.origin.notes
            for name, analysis in list(self.analyses.items()):
                try:
                    analysis.check(self.model, choices)
                except NotApplicable as reason:
                    self.state.note(str(reason))
                    del self.analyses[name]
        return choices

    def carry_out(self, choices: ChoiceSets, driver: Driver) -> Findings:
        state, sections = self.state, {}
        state.driver, result = driver, state.result
        result |= {"format": RESULT_FORMAT, "seed": self.settings.seed, "full_fit": self.settings.full_fit}
        result["data"] = _described(self.data, choices)
        result |= dict.fromkeys([*_built_in_keys(), *self.settings.analysis])
        result |= {"seconds": self.seconds, "warnings": state.notes, "failed": []}
        if self.settings.holdout and self.settings.full_fit:
            with self._timed("holdout"), spared("holdout", result):
                state.fit_held_out()
        with self._timed("fit"):
            fit = state.fit()
        for name, analysis in self.analyses.items():
            with self._timed(name, *(["analysis"] if name in self.settings.analysis else [])), spared(name, result):
                found = as_list(analysis.run(fit, state.fitted_sets))
                for section in found:
                    result |= finite({name: section.summary} if section.summary is not None else {})
                    result |= finite(dict(section.beside))
                    state.notes += section.notes
                sections[name] = found
            if not sections.get(name):
                self.seconds[name] = None
        state.notes += state.unused_keys()
        return Findings(result, fit, sections)

    @contextmanager
    def _timed(self, *names: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        for name in names:
            self.seconds[name] = (self.seconds.get(name) or 0) + time.perf_counter() - started


@contextmanager
def spared(name: str, result: dict[str, Any]) -> Iterator[None]:
    """An error in one analysis becomes a warning, so that the fit and the other analyses are kept."""
    try:
        yield
    except Exception as error:
        if stop_behind(error) is not None or getattr(error, "errno", None) in _DISK_IS_FULL:
            raise
        if (message := plain_message(error)) is None:
            traceback.print_exc()
            message = f"{type(error).__name__}: {error}"
        result["failed"].append(name)
        result["warnings"].append(f"The analysis {name} failed, and the rest of the run stands. {message}")


def _built_in_keys() -> list[str]:
    return [key for name, kind in BUILT_IN.items() for key in (name, *kind.beside)]


def _analyses(asked: dict[str, dict[str, Any]]) -> dict[str, Analysis]:
    """The built-in analyses that run, in their order, and then the user's own."""
    made = {name: kind() for name, kind in BUILT_IN.items() if kind.by_default}
    optional = [name for name in BUILT_IN if name not in made]
    for name, options in asked.items():
        key = f"analysis.{name}"
        if "_target_" in options:
            if name in (*_OF_THE_RUN, *_built_in_keys()) and name not in optional:
                raise ContextLogitError(f"result.json already has a key {name}. Give {key} another name.")
            made[name] = build(key, options)
            if not isinstance(made[name], Analysis) or type(made[name]).run is Analysis.run:
                raise ContextLogitError(f"{key} must extend contextlogit.Analysis, with a method run(fit, choices).")
        elif name in optional:
            made[name] = BUILT_IN[name](**checked(BUILT_IN[name], options, f"{key}."))
        else:
            raise ContextLogitError(f"There is no key {key}. {suggest(name, optional)} One's own needs a _target_.")
    return {name: made[name] for name in [*BUILT_IN, *made] if name in made}


def _described(data: ChoiceDataModule, choices: ChoiceSets) -> dict[str, Any]:
    unnamed, path = data.name == getattr(type(data), "name", None), getattr(data, "path", None)
    layout = (choices.origin.schema or {}).get("layout")
    return {
        "name": data.name,
        "file": Path(path).name if unnamed and isinstance(path, str | Path) else None,
        "choices": Units(choices).choices_made,
        "people": _people(choices),
        "items": choices.shown().items,
        "labels": _labels(choices),
        "smallest_set": int(choices.sizes.min()),
        "largest_set": int(choices.sizes.max()),
        "nodes": choices.origin.nodes,
        "edges": choices.origin.edges,
        "columns": len({*layout["features"], *layout["by_item"]}) if layout else len(choices.names),
        "features": choices.names,
        "feature_means": row_moments(choices)[0].tolist(),
        "controls": choices.control_names or None,
        "everyone": choices.origin.everyone,
    }


def _labels(choices: ChoiceSets) -> int | None:
    """How many different items a table names. Labels that are in every set may be only their places."""
    if choices.labels is None or choices.labels.item_codes is None or choices.origin.nodes:
        return None
    count = int(np.count_nonzero(np.bincount(choices.labels.item_codes)))
    return count if count > choices.sizes.min() else None


def _people(choices: ChoiceSets) -> int | None:
    """Those with a choice that has any weight."""
    return None if choices.choosers is None else len(choices.choosers[choices.set_weights() > 0].unique())
