"""Published experiments on context effects, as choice sets. The data folder's SOURCES.md credits them."""

import numpy as np
import pandas as pd

from contextlogit import ChoiceSets, fit
from contextlogit.environment import data_folder


def _triples(trials, columns, chosen, names, log):
    """`columns` names the features of the first item, then those of the second and the third."""
    rows = trials[columns].to_numpy(float).reshape(-1, len(names))
    ptr = range(0, len(rows) + 1, 3)
    return ChoiceSets(np.log(rows) if log else rows, ptr, chosen.to_numpy(), names, choosers=trials["subject"])


def gambles():
    """Molter and colleagues: three gambles, with the logs of the chance and the prize."""
    trials = pd.read_csv(data_folder() / "experiments/molter2022_trials.csv.gz")
    columns = [feature + item for item in "ABC" for feature in "pm"]
    return _triples(trials, columns, trials["choice"].map("ABC".index), ["chance", "prize"], log=True)


def _long(rows, features):
    return ChoiceSets.from_long(rows, situation="situation", choice="chosen", features=features, chooser="chooser")


def products():
    """Noguchi & Stewart: three products, on two features scaled so that the rivals lie at (0, 1) and (1, 0)."""
    return _long(pd.read_csv(data_folder() / "experiments/noguchi2014.csv.gz"), ["x1", "x2"])


def snacks():
    """Webb, Glimcher & Louie: three snacks, with what the chooser bid for each."""
    return _long(pd.read_csv(data_folder() / "experiments/webb2021_trinary.csv.gz"), ["bid"])


def lottery_rows():
    """Madar and colleagues: two lotteries, and for some people a decoy."""
    return pd.read_csv(data_folder() / "experiments/madar_lotteries.csv.gz")


def lotteries(rows):
    features = ["amount", "probability"]
    return _long(rows.assign(**np.log(rows[features])), features)


def inference_trials(experiment):
    """Trueblood and colleagues: three suspects, and how strongly each of two witnesses points to them."""
    trials = pd.read_csv(data_folder() / "experiments/trueblood_inference.csv.gz").rename(columns={"TrType": "type"})
    return trials[trials["experiment"].eq(experiment) & ~trials["type"].str.startswith("Fill")]


def inference(trials):
    columns = ["A1", "A2", "B1", "B2", "Decoy1", "Decoy2"]
    return _triples(trials, columns, trials["choice"] - 1, ["first", "second"], log=False)


def rectangle_trials(experiment):
    """Trueblood and colleagues: which of three rectangles is largest. Practice and fillers are left out."""
    trials = pd.read_csv(data_folder() / "experiments/trueblood_rectangles.csv.gz", low_memory=False)
    trials = trials.rename(columns={"Effect": "type"}).query(
        "experiment == @experiment and blkNum > 0 and response > 0"
    )
    return trials[~trials["type"].str.startswith("Fill")]


def rectangles(trials):
    columns = [f"Rect{item}{side}" for item in (1, 2, 3) for side in ("Height", "Width")]
    return _triples(trials, columns, trials["response"] - 1, ["height", "width"], log=True)


def districts():
    frame = pd.read_csv(data_folder() / "tables/district_smart_long.csv.gz")
    features = ["hull", "bbox", "reock", "polsby", "sym_x", "sym_y"]
    return ChoiceSets.from_long(frame, situation="situation", choice="chosen", features=features)


def share_error(fitted, trials, choices):
    """The mean squared error of the three choice shares within each type of trial, weighted by its count."""
    predicted = fitted.model.probabilities(choices).detach().numpy().reshape(-1, 3)
    gaps = pd.DataFrame(predicted - np.eye(3)[choices.chosen]).groupby(trials["type"].to_numpy())
    return np.average((gaps.mean() ** 2).mean(axis=1), weights=gaps.size())


def rectangle_errors(model):
    """Fitted on the combined experiment, and scored on those for attraction, compromise and similarity."""
    return _errors(
        model, rectangles, [rectangle_trials(name).query("RT < 7000") for name in ("E2", "E1a", "E1b", "E1c")]
    )


def inference_errors(model):
    return _errors(model, inference, [inference_trials(name) for name in ("E4", "E3a", "E3b", "E3c")])


def _errors(model, as_choices, experiments):
    fitted = fit(model, as_choices(experiments[0]))
    return [share_error(fitted, trials, as_choices(trials)) for trials in experiments[1:]]
