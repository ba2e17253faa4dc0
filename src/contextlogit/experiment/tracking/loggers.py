"""Where a run's losses, metrics, tables and figures are logged."""

import hashlib
import math
import os
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import wandb
from hydra.core.hydra_config import HydraConfig
from pytorch_lightning.loggers import CSVLogger, Logger, WandbLogger
from pytorch_lightning.utilities import rank_zero_only

from contextlogit.environment import offline
from contextlogit.errors import ContextLogitError
from contextlogit.experiment.digests import setting_digest
from contextlogit.experiment.overrides import as_typed
from contextlogit.experiment.tracking.wandb_mode import DEFAULT_PROJECT, has_credentials, swept_keys, wandb_settings
from contextlogit.experiment.working_folder import starting_folder
from contextlogit.files import shortened
from contextlogit.report.result_files import finite

Mode = Literal["auto", "online", "offline", "disabled"]
Logged = dict[str, dict[str, Any]]

_first_with_id: dict[str, Path] = {}


class Tracker:
    """Logs nothing, or only what a Lightning logger takes."""

    def __init__(self, logger: Logger | None = None) -> None:
        self.logger = logger

    def log_results(
        self, result: dict[str, Any], tables: dict[str, pd.DataFrame], figures: dict[str, Path], logged: Logged
    ) -> None:
        """`logged` holds each section's numbers and tables that are for the logger alone."""
        if self.logger is not None:
            self.logger.log_metrics(_numbers(_by_section(result, logged)))
            self.logger.save()


class StagedWandbLogger(WandbLogger):
    """Plots `fit/loss` against `fit/step` or `fit/epoch`, and so on for each stage.

    Lightning's one step counter starts again with each of a run's fits, and W&B needs an x axis that rises.
    """

    def __init__(self, run: Any) -> None:
        super().__init__(experiment=run)
        self._stage, self._defined = "fit", set[str]()

    def log_hyperparams(self, params: Any) -> None:
        """The run's config has them already, under `model`."""

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        values = _numbers({key: value for key, value in metrics.items() if key != "epoch"})
        # What a callback logs belongs to the stage whose loss came last.
        self._stage = next((key.rpartition("/")[0] for key in metrics if key.endswith("/loss")), self._stage)
        if step is not None:
            axes = {f"{self._stage}/step": step}
            if "epoch" in metrics:
                axes[f"{self._stage}/epoch"] = int(metrics["epoch"])
            for axis in axes.keys() - self._defined:
                self.experiment.define_metric(axis, hidden=True)
            for key in values.keys() - self._defined:
                self.experiment.define_metric(key, step_metric=f"{self._stage}/step")
            values |= axes
            self._defined |= values.keys()
        self.experiment.log(values)


class WandbTracker(Tracker):
    def __init__(self, run: Any) -> None:
        super().__init__(StagedWandbLogger(run))
        self.run = run

    def log_results(
        self, result: dict[str, Any], tables: dict[str, pd.DataFrame], figures: dict[str, Path], logged: Logged
    ) -> None:
        values = _by_section(result, logged)
        extras = {key.partition("/")[2]: value for key, value in values.items() if isinstance(value, pd.DataFrame)}
        media: dict[str, Any] = {f"figures/{name}": wandb.Image(str(path)) for name, path in figures.items()}
        for name, table in (extras | tables).items():
            rows = finite(table.astype(object).where(table.notna(), None).to_numpy().tolist())
            media[f"tables/{name}"] = wandb.Table(columns=list(map(str, table)), data=rows, allow_mixed_types=True)
        with _tables_kept_with(self.run):
            self.run.log(media | _numbers(values))
        self.run.summary.update(_words(values) | {"warnings": result["warnings"]})


def _by_section(result: dict[str, Any], logged: Logged) -> dict[str, Any]:
    """Each section's values, by names such as `fit/nll`."""
    sections = [*logged.items(), *((name, summary) for name, summary in result.items() if isinstance(summary, dict))]
    return {f"{name}/{key}": value for name, values in sections for key, value in values.items()}


def _numbers(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if isinstance(value, Real) and math.isfinite(value)}


def _words(values: dict[str, Any]) -> dict[str, str | list[str]]:
    """What the numbers cannot say, such as the answer and the folds' scheme."""
    return {
        key: value
        for key, value in values.items()
        if isinstance(value, str) or (isinstance(value, list) and all(isinstance(each, str) for each in value))
    }


def _spelt_out(config: Any) -> Any:
    """JSON has no infinity, so a setting such as `solver.max_seconds=inf` is logged as text."""
    if isinstance(config, dict):
        return {key: _spelt_out(value) for key, value in config.items()}
    if isinstance(config, list):
        return [_spelt_out(value) for value in config]
    return str(config) if isinstance(config, float) and not math.isfinite(config) else config


@contextmanager
def _tables_kept_with(run: Any) -> Iterator[None]:
    """W&B holds tables in the home folder until it uploads them, which for an offline run may be never."""
    ours = run.offline and not run.disabled and "WANDB_DATA_DIR" not in os.environ
    if ours:
        os.environ["WANDB_DATA_DIR"] = str(Path(run.dir).parent)
    try:
        yield
    finally:
        if ours:
            del os.environ["WANDB_DATA_DIR"]


@contextmanager
def tracking(
    folder: Path,
    config: dict[str, Any],
    labels: dict[str, str | None],
    /,
    *,
    kind: Literal["wandb", "csv", "none"] = "none",
    project: str | None = None,
    entity: str | None = None,
    name: str | None = None,
    group: str | None = None,
    tags: list[str] | None = None,
    mode: Mode = "auto",
) -> Iterator[Tracker]:
    """The keyword arguments are the `logger` keys. `labels` names the model, the data and any sweep."""
    if kind != "wandb":
        yield Tracker(CSVLogger(folder, name=None, version="csv") if kind == "csv" else None)
        return
    settings = wandb_settings()
    setting = f"{_name(labels)} ({setting_digest(config)[:6]})"  # The digest tells apart what the name leaves out.
    options = {
        "dir": folder,
        "project": project or settings.project or DEFAULT_PROJECT,
        "entity": entity,
        "id": settings.run_id and _own_id(settings.run_id, folder, labels),
        "name": name or settings.run_name or _name(labels),
        "group": group or settings.run_group or labels["sweep"],
        "job_type": settings.run_job_type or labels["model"],
        "tags": tags,
        "config": _spelt_out(_beside(swept_keys(settings), {"setting": setting} | config)),
    }
    run, exit_code = _start(_resolved(mode, settings), options), 1
    try:
        yield WandbTracker(run)
        exit_code = 0
    finally:
        # Without this, a sweep's jobs merge into one run.
        synced_later = run.offline and not run.disabled and Path(run.dir).parent
        run.finish(exit_code=exit_code)
        if synced_later and exit_code == 0:
            with chdir(starting_folder()):
                path = shlex.quote(str(shortened(synced_later)))
            print(f"W&B ran offline. To upload: wandb sync {path}", file=sys.stderr)


def _own_id(given: str, folder: Path, labels: dict[str, str | None]) -> str | None:
    """WANDB_RUN_ID names one run. Each job of a sweep adds to it, as does each later run of one process."""
    if labels["sweep"] is None and _first_with_id.setdefault(given, folder) == folder:
        return None  # W&B reads the variable itself.
    return f"{given}-{hashlib.sha256(bytes(folder)).hexdigest()[:8]}"


def _beside(swept: set[str], config: dict[str, Any]) -> dict[str, Any]:
    """An agent's `model=lcl` holds the key `model`, so that section is logged as `model.l2` and so on."""
    kept: dict[str, Any] = {}
    for name, section in config.items():
        if name in swept and isinstance(section, dict):
            kept |= {f"{name}.{key}": value for key, value in section.items()}
        else:
            kept[name] = section
    return kept


def _name(labels: dict[str, str | None]) -> str:
    """Penalties and solvers get names of their own, and seeds do not."""
    typed = as_typed(HydraConfig.get().overrides.task) if HydraConfig.initialized() else []
    settings = [each.lstrip("+") for each in typed if re.match(r"\+*(model\.|solver\b)", each)]
    return ", ".join([f"{labels['model']} on {labels['data']}", *settings])


def _resolved(mode: Mode, settings: wandb.Settings) -> str:
    """Online only with credentials, because without them W&B prompts or raises."""
    asked = settings.mode if mode == "auto" else mode
    if asked == "disabled":
        return asked
    return "online" if asked == "online" and not offline() and has_credentials(settings) else "offline"


def _start(mode: Any, options: dict[str, Any]) -> Any:
    online = mode == "online"
    if not online:
        os.environ["WANDB_ERROR_REPORTING"] = "false"
    settings = wandb.Settings(silent=not online, console="off", x_disable_stats=not online, x_save_requirements=online)
    try:
        return wandb.init(mode=mode, settings=settings, reinit="create_new", **options)
    except (wandb.errors.Error, ValueError) as error:
        if not online:
            raise ContextLogitError(f"W&B cannot start: {error}\nlogger=csv runs without it.") from None
        print(f"W&B did not take this run, so it is logged offline: {error}", file=sys.stderr)
        return _start("offline", options)
