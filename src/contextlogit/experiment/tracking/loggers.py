"""Where a run's losses, metrics, tables and figures are logged."""

import os
import re
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import wandb
from hydra.core.hydra_config import HydraConfig
from pytorch_lightning.loggers import CSVLogger, Logger, WandbLogger
from pytorch_lightning.utilities import rank_zero_only

from contextlogit.environment import offline
from contextlogit.errors import ContextLogitError
from contextlogit.experiment.tracking.wandb_mode import DEFAULT_PROJECT, has_credentials, wandb_settings
from contextlogit.files import shortened

Mode = Literal["auto", "online", "offline", "disabled"]


class Tracker:
    """Logs nothing, or only what a Lightning logger takes."""

    def __init__(self, logger: Logger | None = None) -> None:
        self.logger = logger

    def log_results(self, result: dict[str, Any], tables: dict[str, pd.DataFrame], figures: dict[str, Path]) -> None:
        if self.logger is not None:
            self.logger.log_metrics(metrics(result))
            self.logger.save()


class StagedWandbLogger(WandbLogger):
    """Plots `fit/loss` against `fit/step`, and so on for each stage.

    Lightning's one step counter starts again with each of a run's fits, and W&B needs an x axis that rises.
    """

    def __init__(self, run: Any) -> None:
        super().__init__(experiment=run)
        self._stage, self._defined = "fit", set[str]()

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        values = {key: value for key, value in metrics.items() if key != "epoch"}
        # What a callback logs belongs to the stage whose loss came last.
        self._stage = next((key.rpartition("/")[0] for key in values if key.endswith("/loss")), self._stage)
        if step is not None:
            axis = f"{self._stage}/step"
            if axis not in self._defined:
                self.experiment.define_metric(axis, hidden=True)
            for key in values.keys() - self._defined:
                self.experiment.define_metric(key, step_metric=axis)
            values[axis] = step
            self._defined |= values.keys()
        self.experiment.log(values)


class WandbTracker(Tracker):
    def __init__(self, run: Any) -> None:
        super().__init__(StagedWandbLogger(run))
        self.run = run

    def log_results(self, result: dict[str, Any], tables: dict[str, pd.DataFrame], figures: dict[str, Path]) -> None:
        entries = tables["coefficients"].query("parameter == 'A'")[["of", "on", "estimate", "std_error", "significant"]]
        tables = tables | ({"A_entries": entries} if len(entries) else {})
        media: dict[str, Any] = {f"figures/{name}": wandb.Image(str(path)) for name, path in figures.items()}
        for name, table in tables.items():
            rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
            media[f"tables/{name}"] = wandb.Table(columns=list(table.columns), data=rows, allow_mixed_types=True)
        with _tables_kept_with(self.run):
            self.run.log(media | metrics(result))
        self.run.summary["warnings"] = result["warnings"]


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


def metrics(result: dict[str, Any]) -> dict[str, float]:
    """The result's single numbers, by names such as `fit/nll`."""
    found = {
        f"{part}/{key}": value
        for part, values in result.items()
        if isinstance(values, dict)
        for key, value in values.items()
        if isinstance(value, int | float)
    }
    return found | {"fit/nll_per_choice": result["fit"]["nll"] / result["data"]["choices"]}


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
    options = {
        "dir": folder,
        "project": project or settings.project or DEFAULT_PROJECT,
        "entity": entity,
        "name": name or _name(labels),
        "group": group or labels["sweep"],
        "job_type": labels["model"],
        "tags": tags,
        "config": config,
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
            print(
                f"W&B ran offline. To upload: wandb sync {shlex.quote(str(shortened(synced_later)))}", file=sys.stderr
            )


def _name(labels: dict[str, str | None]) -> str:
    """The dashboard averages runs of one name, so penalties and solvers get names of their own and seeds do not."""
    typed = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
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
