"""`contextlogit-dashboard`."""

import argparse
import os
from importlib.util import find_spec

from contextlogit.cli.errors import plain_errors
from contextlogit.environment import offline
from contextlogit.errors import ContextLogitError

_WITHOUT = "--dry-run prints the workspace, and each run's report.html needs no account."


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="contextlogit-dashboard",
        description="Add a saved view to a W&B project: settings compared on validation, models across data sets, "
        "convergence curves, and a gallery of A heatmaps.",
    )
    parser.add_argument("--project", help="default: WANDB_PROJECT, or contextlogit")
    parser.add_argument("--entity", help="the user or team; default: WANDB_ENTITY, or your account's own")
    parser.add_argument("--group", help="show only this group of runs, such as one sweep's")
    parser.add_argument("--dry-run", action="store_true", help="print the workspace and send nothing")
    with plain_errors():
        print(_dashboard(**vars(parser.parse_args(argv))))


def _dashboard(project: str | None, entity: str | None, group: str | None, dry_run: bool) -> str:
    if find_spec("wandb_workspaces") is None:
        raise ContextLogitError(
            'The dashboard needs wandb-workspaces. In contextlogit\'s folder, run: pip install ".[dashboard]"'
        )
    if offline() and not dry_run:
        raise ContextLogitError(f"CONTEXTLOGIT_OFFLINE forbids W&B traffic. Unset it to save. {_WITHOUT}")
    if dry_run:
        os.environ["WANDB_ERROR_REPORTING"] = "false"

    # These take a second or two to import, and --help should not.
    import wandb
    from wandb.sdk.lib.service.service_connection import WandbApiFailedError

    from contextlogit.experiment.tracking.wandb_mode import DEFAULT_PROJECT, has_credentials, wandb_settings
    from contextlogit.experiment.tracking.workspace import outline, workspace

    settings = wandb_settings()
    project, entity = project or settings.project or DEFAULT_PROJECT, entity or settings.entity
    if dry_run:
        return outline(workspace(entity or "<your account>", project, group))
    if not has_credentials(settings):
        raise ContextLogitError(f"No W&B account is set up. Run `wandb login`, or set WANDB_API_KEY. {_WITHOUT}")
    try:
        entity = entity or wandb.Api().default_entity
        if not entity:
            raise ContextLogitError("This W&B account has no default entity. Name one with --entity.")
        return workspace(entity, project, group).save().url
    except (wandb.errors.Error, WandbApiFailedError) as error:
        raise ContextLogitError(
            f"{settings.base_url} did not save the workspace: {error}\n"
            f"Check the connection and `wandb login`, and that the project {project} exists: "
            "its first online run, or `wandb sync`, makes it."
        ) from None
