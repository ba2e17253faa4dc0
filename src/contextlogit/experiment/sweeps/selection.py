"""Chooses settings by their validation NLL. Nothing here reads a score on the test split."""

import pandas as pd

from contextlogit.experiment.digests import SETTING_GROUPS
from contextlogit.experiment.sweeps.jobs import Job, Sweep
from contextlogit.experiment.sweeps.ranking import data_keys, held_out_sets
from contextlogit.experiment.sweeps.rows import described, differing_keys, setting_columns

# Seeds that keep one split may still differ by a few sets, as a network's do.
_SAME_SPLIT = 0.9


def scored_runs(jobs: list[Job], table: pd.DataFrame) -> pd.DataFrame:
    """The rows of `table` that were scored on a test split, with their `data`, `model`, `setting` and `seed`.

    `setting` tells settings apart, and `typed` puts one into words.
    """
    scored = {row: jobs[row] for row in table.index[table["holdout_nll"].notna()]}
    names = _data_names(list(scored.values()))
    rows = [
        {
            "data": names[_data_of(job)],
            "model": str(job.labels["model"]),
            "setting": job.setting_digest or _words(job, _setting_keys(list(job.typed))),
            "seed": f"{job.labels['seed']}/{job.typed.get('data.seed', job.labels['seed'])}",
        }
        for job in scored.values()
    ]
    runs = pd.DataFrame(rows, index=list(scored), columns=["data", "model", "setting", "seed"])
    runs = runs.assign(typed="").join(table[["validation_nll", "choices", "folder"]])
    for _, own in runs.groupby(["data", "model"]):
        keys = _setting_keys(differing_keys([jobs[row] for row in own.index]))
        runs.loc[own.index, "typed"] = [_words(jobs[row], keys) for row in own.index]
    return runs


def distinct(runs: pd.DataFrame) -> pd.DataFrame:
    """Each scored fit once. Jobs that differ only in a key such as `evidence` make the same one."""
    return runs.drop_duplicates(["data", "model", "setting", "seed"], keep="last")


def has_rival_settings(runs: pd.DataFrame) -> bool:
    return bool((runs.groupby(["data", "model"])["setting"].nunique() > 1).any())


def chosen_over_seeds(runs: pd.DataFrame, sweep: Sweep) -> tuple[list[int], list[str]]:
    """The rows of each model's setting with the least mean validation NLL, and notes on how fair that choice was."""
    chosen, notes = [], []
    for (data, model), own in runs.groupby(["data", "model"], sort=False):
        by_seed = distinct(own).pivot(index="seed", columns="setting", values="validation_nll")[own["setting"].unique()]
        if len(by_seed.columns) == 1:
            chosen += list(own.index)
            continue
        if (by_seed := by_seed.dropna(axis="columns", how="all")).empty:
            notes.append(f"No setting of {model} on {data} has a validation NLL, so none was chosen.")
            continue
        shared = by_seed.dropna()
        if len(shared) < len(by_seed):
            how = f"the {len(shared)} that they share" if len(shared) else "each one's own, which is not like for like"
            notes.append(f"The settings of {model} on {data} have different seeds, so they were compared on {how}.")
        if (own.groupby("seed")["choices"].nunique() > 1).any():
            notes.append(
                f"The settings of {model} on {data} keep different numbers of choices, which favours the one with "
                "the fewest. Give them the same rows."
            )
        best = own[own["setting"] == (shared if len(shared) else by_seed).astype(float).mean().idxmin()]
        chosen += list(best.index)
        if _splits_differ(best, sweep):
            notes.append(
                "The seeds split the data differently, so one seed's test choices may be among those that chose the "
                "setting in another. To rule that out, fix the split with data.seed=0 or data.split_column."
            )
    return chosen, list(dict.fromkeys(notes))


def chosen_in_each_seed(table: pd.DataFrame, tuned: list[str]) -> tuple[list[int], list[str]]:
    """The row with the least validation NLL among those that differ only in `tuned`, and a line on each."""
    rest = [column for column in setting_columns(table) if column not in tuned]
    best = table.dropna(subset="validation_nll").groupby(rest, dropna=False, sort=False)["validation_nll"].idxmin()
    return list(best), [
        f"Chosen for {described(row, rest)}: {described(row, tuned)}, with validation NLL {row['validation_nll']:,.2f}."
        for row in table[table.index.isin(best)].to_dict("records")
    ]


def _splits_differ(runs: pd.DataFrame, sweep: Sweep) -> bool:
    first, last = (held_out_sets(sweep.folder / folder) for folder in runs["folder"].iloc[[0, -1]])
    return first is not None and last is not None and first["set"].isin(last["set"]).mean() < _SAME_SPLIT


def _setting_keys(keys: list[str]) -> list[str]:
    return [key for key in keys if key.partition(".")[0] in SETTING_GROUPS and key != "data.seed"]


def _words(job: Job, keys: list[str]) -> str:
    return " ".join(f"{key}={job.typed[key]}" for key in keys if key in job.typed)


def _data_of(job: Job) -> tuple[str, str]:
    """Its data's name, and what tells that from others of the name."""
    return str(job.labels["data"]), job.data_digest or _words(job, _setting_keys(list(data_keys(job.typed))))


def _data_names(jobs: list[Job]) -> dict[tuple[str, str], str]:
    """A name for each data set, with any keys that it takes to tell it from the others."""
    examples = {_data_of(job): job for job in jobs}
    names: dict[tuple[str, str], str] = {}
    for data, job in examples.items():
        namesakes = [other for (name, _), other in examples.items() if name == data[0]]
        keys = _setting_keys(list(data_keys(dict.fromkeys(differing_keys(namesakes)))))
        name = f"{data[0]} {_words(job, keys)}".strip()
        names[data] = f"{name} ({len(names) + 1})" if name in names.values() else name  # As when its file was edited.
    return names
