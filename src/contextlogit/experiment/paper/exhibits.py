"""Writes the paper's tables and figures from a sweep's finished runs."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from contextlogit.analysis.embedding import FEWEST, embed
from contextlogit.experiment.paper.replication import BINNED_COEFFICIENT, BINNED_MEANS
from contextlogit.experiment.sweeps.jobs import Sweep
from contextlogit.files import write_atomically
from contextlogit.report import typeset
from contextlogit.report.embedding_plot import plot_embedding
from contextlogit.report.panels import plot_binned
from contextlogit.report.paper_tables import Runs, paper_tables, published
from contextlogit.report.plots import plot_l1_path
from contextlogit.report.result_files import write_csv
from contextlogit.report.style import save


def write_paper(sweep: Sweep) -> tuple[dict[str, pd.DataFrame], dict[str, Path], list[str]]:
    """Fills `tables/` and `figures/`. Returns the tables as text and the figures, by heading, and notes."""
    runs, folders = _runs(sweep)
    for kind in ("tables", "figures"):  # An earlier sweep into this folder may have had other data sets.
        for stale in (sweep.folder / kind).glob("*.*"):
            if stale.stem.partition("-")[0] in (*typeset.TITLES, "binned", "l1_path", "embedding"):
                stale.unlink()
    tables = {}
    for name, table in paper_tables(runs).items():
        cells = tables[typeset.TITLES[name]] = typeset.worded(table)
        write_csv(table.convert_dtypes(), sweep.folder / "tables" / f"{name}.csv")
        write_atomically(sweep.folder / "tables" / f"{name}.tex", typeset.latex(cells))
        if name == "overview":
            write_atomically(sweep.folder / "tables" / f"{name}.md", typeset.markdown(cells))
    drawn, notes = _job_figures(folders), [typeset.KEY]
    networks = {
        name: runs[name]["lcl"]
        for name in folders
        if "nodes" in published()[name]["size"] and not name.startswith("synthetic")
    }
    if len(networks) >= FEWEST:
        first = next(iter(networks.values()))
        places, means = embed({name: run["fit"]["parameters"]["A"] for name, run in networks.items()}, first["seed"])
        write_csv(places, sweep.folder / "tables" / "embedding.csv")
        drawn["embedding"] = "Embedding of A", plot_embedding(places, means, first["data"]["features"])
    else:
        notes.append(f"The embedding of A needs {FEWEST} real networks, and this sweep has {len(networks)}.")
    figures = {}
    for name, (heading, figure) in drawn.items():
        figures[heading] = sweep.folder / "figures" / f"{name}.png"
        save(figure, figures[heading])
    return tables, figures, notes


def _runs(sweep: Sweep) -> tuple[Runs, dict[str, Path]]:
    """The results, and the folder of each data set's LCL. Of Adam's learning rates the paper keeps the best."""
    runs: Runs = {}
    folders = {}
    for job in sweep.jobs:
        if (result := sweep.result(job)) is None or result["fit"]["nll"] is None:
            continue
        name, part = job.overrides[0].removeprefix("data="), str(job.part)
        rival = runs.setdefault(name, {}).setdefault(part, result)
        runs[name][part] = min(rival, result, key=lambda run: run["fit"]["nll"])
        if part == "lcl":
            folders[name] = sweep.folder_of(job)
    return runs, folders


def _job_figures(folders: dict[str, Path]) -> dict[str, tuple[str, Figure]]:
    """Each figure and its heading, by file name."""
    binned, paths = {}, {}
    pairs = [(mean, BINNED_COEFFICIENT) for mean in BINNED_MEANS]
    for name, folder in folders.items():
        if (path := folder / "binned.csv").is_file():
            title = f"Binned MNLs: {name}"
            binned[f"binned-{name}"] = title, plot_binned(pd.read_csv(path), pairs, title)
        if (path := folder / "l1_path.csv").is_file():
            title = f"L1 path: {name}"
            paths[f"l1_path-{name}"] = title, plot_l1_path(pd.read_csv(path), title)
    return binned | paths
