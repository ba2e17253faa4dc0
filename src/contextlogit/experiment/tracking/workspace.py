"""The W&B workspace that compares runs. Every key here is one that `tracking` logs."""

import re
from typing import Any

import wandb_workspaces.reports.v2 as panels
import wandb_workspaces.workspaces as workspaces

_MOST_RUNS = 100  # The paper has 22 data sets and four models; W&B's default would draw ten runs.
# Runs that differ only in their seed have the same `setting` in their config.
_OVER_SEEDS: dict[str, Any] = {
    "groupby": panels.Config("setting"),
    "groupby_aggfunc": "mean",
    "groupby_rangefunc": "stddev",
    "max_runs_to_show": _MOST_RUNS,
}
_VALIDATED = {
    "holdout/validation_nll": "Validation NLL (lower is better, within a data set)",
    "holdout/validation_accuracy": "Validation accuracy",
    "holdout/validation_mrr": "Validation MRR (1 is best)",
}
_CURVES = {"train_loss": "Training loss of the fit that is scored", "val_loss": "Its validation loss"}
_COMPARED = {
    "evidence/strength": "Are there context effects? (1 is yes, 0.5 weak, 0 no)",
    "holdout/nll": "Test NLL (lower is better, within a data set)",
    "holdout/relative_rank": "Test relative rank (0 is best)",
    "folds/nll": "Cross-validated NLL, for runs with folds (lower is better, within a data set)",
    "ranking/mrr": "Mean reciprocal rank, for runs on links (1 is best)",
    "fit/nll_per_choice": "NLL for each choice",
    "fit/rho_squared": "McFadden's rho squared",
    "lrt/statistic": "The paper's likelihood ratio against the baseline",
    "seconds/total": "Seconds",
}
_PINNED = ("evidence/answer", "evidence/named", "holdout/validation_nll", "holdout/nll", "fit/nll", "fit/converged")
_STAGES = {
    "fit": "The model, on all the data",
    "baseline": "Its baseline, on all the data",
    "holdout_fit": "The model, on the training split",
    "holdout_baseline": "Its baseline, on the training split",
}


def workspace(entity: str, project: str, group: str | None = None) -> workspaces.Workspace:
    """Building it needs no server. `group` keeps only one sweep's runs."""
    return workspaces.Workspace(
        entity=entity,
        project=project,
        name="Context effects",
        sections=[_validation(), _comparison(), _convergence(), _gallery()],
        settings=workspaces.WorkspaceSettings(max_runs=_MOST_RUNS),
        runset_settings=workspaces.RunsetSettings(
            filters="" if group is None else f'Metric("Group") == "{_escaped(group)}"',
            groupby=[workspaces.Config("setting")],
            # By size, which puts each data set's models side by side.
            order=[
                workspaces.Ordering(workspaces.Summary("data/choices")),
                workspaces.Ordering(workspaces.Metric("JobType")),
            ],
            pinned_columns=[f"summary:{key}" for key in _PINNED],
        ),
    )


def _escaped(text: str) -> str:
    """The library parses a filter as Python, after rewriting its `=` and `<` even within quotes."""
    return re.sub(r"[^\w ./-]", lambda found: f"\\U{ord(found[0]):08x}", text)


def _bars(titles: dict[str, str]) -> list[panels.BarPlot]:
    """A bar for each setting: its mean and standard deviation over seeds."""
    return [
        panels.BarPlot(title=title, metrics=[key], max_bars_to_show=_MOST_RUNS, **_OVER_SEEDS)
        for key, title in titles.items()
    ]


def _validation() -> workspaces.Section:
    curves = [
        panels.LinePlot(title=title, x="holdout_fit/epoch", y=[f"holdout_fit/{key}"], title_x="Epoch", **_OVER_SEEDS)
        for key, title in _CURVES.items()
    ]
    return workspaces.Section(name="Choosing settings", panels=[*curves, *_bars(_VALIDATED)], is_open=True)


def _comparison() -> workspaces.Section:
    gain = panels.ScatterPlot(
        title="Test rank: the model against its baseline",
        x=panels.SummaryMetric("holdout/baseline_relative_rank"),
        y=panels.SummaryMetric("holdout/relative_rank"),
    )
    return workspaces.Section(name="Models across data sets", panels=[*_bars(_COMPARED), gain], is_open=True)


def _convergence() -> workspaces.Section:
    curves = [
        panels.LinePlot(
            title=title,
            x=f"{stage}/step",
            y=[f"{stage}/loss"],
            title_x="Solver step",
            title_y="Mean objective",
            max_runs_to_show=_MOST_RUNS,
        )
        for stage, title in _STAGES.items()
    ]
    layout = workspaces.SectionLayoutSettings(columns=2, rows=2)
    return workspaces.Section(name="Convergence", panels=[*curves], is_open=True, layout_settings=layout)


def _gallery() -> workspaces.Section:
    heatmaps = panels.MediaBrowser(
        title="Each run's heatmap", media_keys=["figures/A"], gallery_axis="run", num_columns=3
    )
    layout = workspaces.SectionLayoutSettings(columns=1, rows=1)
    return workspaces.Section(name="Heatmaps of A", panels=[heatmaps], is_open=True, layout_settings=layout)


def outline(view: workspaces.Workspace) -> str:
    """The workspace as text: a line for each panel, with the keys that it reads."""
    lines = [
        f"{view.name}, in {view.entity}/{view.project}",
        f"Runs: {view.runset_settings.filters or 'all'}",
    ]
    for section in view.sections:
        lines += ["", section.name, *map(_line, section.panels)]
    return "\n".join(lines)


def _line(panel: Any) -> str:
    kind = type(panel)
    if kind is panels.BarPlot:
        contents = f"bars of {', '.join(panel.metrics)}"
    elif kind is panels.LinePlot:
        contents = f"lines of {', '.join(panel.y)} against {panel.x}"
    elif kind is panels.ScatterPlot:
        contents = f"points of {panel.y.name} against {panel.x.name}"
    else:
        contents = f"a gallery of {', '.join(panel.media_keys)}"
    return f"  {panel.title}: {contents}"
