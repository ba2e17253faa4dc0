"""Where a run's losses, metrics, tables and figures are logged."""

import netrc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlparse

import pandas as pd
import wandb
from pytorch_lightning.loggers import CSVLogger, Logger, WandbLogger

from contextlogit.environment import offline

Mode = Literal["auto", "online", "offline", "disabled"]


class Tracker:
    """Logs nothing, or only what a Lightning logger takes."""

    def __init__(self, logger: Logger | None = None) -> None:
        self.logger = logger

    def log_results(
        self, result: dict[str, Any], tables: dict[str, pd.DataFrame], figures: dict[str, Path]
    ) -> None:
        if self.logger is not None:
            self.logger.log_metrics(metrics(result))
            self.logger.save()


class WandbTracker(Tracker):
    def __init__(self, run: Any) -> None:
        super().__init__(WandbLogger(experiment=run))
        self.run = run

    def log_results(
        self, result: dict[str, Any], tables: dict[str, pd.DataFrame], figures: dict[str, Path]
    ) -> None:
        entries = tables["coefficients"].query("parameter == 'A'")[
            ["of", "on", "estimate", "std_error", "significant"]
        ]
        tables = tables | ({"A_entries": entries} if len(entries) else {})
        media: dict[str, Any] = {f"figures/{name}": wandb.Image(str(path)) for name, path in figures.items()}
        for name, table in tables.items():
            rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
            media[f"tables/{name}"] = wandb.Table(
                columns=list(table.columns), data=rows, allow_mixed_types=True
            )
        self.run.log(media | metrics(result))
        self.run.summary["warnings"] = result["warnings"]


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
    """The keyword arguments are the `logger` keys. `labels` gives the model, the data and any sweep by name."""
    if kind != "wandb":
        yield Tracker(CSVLogger(folder, name=None, version="csv") if kind == "csv" else None)
        return
    options = {
        "dir": folder,
        "project": project or os.environ.get("WANDB_PROJECT") or "contextlogit",
        "entity": entity,
        "name": name or f"{labels['model']} on {labels['data']}",
        "group": group or labels["sweep"],
        "job_type": labels["model"],
        "tags": tags,
        "config": config,
    }
    run, exit_code = _start(_resolved(mode), options), 1
    try:
        run.define_metric("*", step_metric="trainer/global_step")
        yield WandbTracker(run)
        exit_code = 0
    finally:
        # Without this, a sweep's jobs merge into one run.
        synced_later = run.offline and not run.disabled and Path(run.dir).parent
        run.finish(exit_code=exit_code)
        if synced_later and exit_code == 0:
            print(f"W&B ran offline. To upload: wandb sync {os.path.relpath(synced_later)}", file=sys.stderr)


def _resolved(mode: Mode) -> str:
    """Online only with credentials, because without them W&B prompts or raises."""
    asked = os.environ.get("WANDB_MODE", "online") if mode == "auto" else mode
    if asked == "disabled":
        return asked
    return "online" if asked == "online" and not offline() and has_credentials() else "offline"


def has_credentials() -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    server = urlparse(wandb.setup().settings.base_url)
    with suppress(OSError, netrc.NetrcParseError):
        return bool({server.netloc, server.hostname} & set(netrc.netrc(os.environ.get("NETRC")).hosts))
    return False


def _start(mode: Any, options: dict[str, Any]) -> Any:
    if mode != "online":
        os.environ["WANDB_ERROR_REPORTING"] = "false"
    settings = wandb.Settings(silent=mode != "online", console="off", x_disable_stats=mode != "online")
    try:
        return wandb.init(mode=mode, settings=settings, reinit="create_new", **options)
    except wandb.errors.Error as error:
        if mode != "online":
            raise
        print(f"W&B cannot be reached, so this run is logged offline: {error}", file=sys.stderr)
        return _start("offline", options)
