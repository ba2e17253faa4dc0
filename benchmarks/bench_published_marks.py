"""Two published marks: Webb, Glimcher & Louie's fit to their snacks, and Madar and colleagues' decoy effects.

    python -m benchmarks.bench_published_marks [snacks] [lotteries]

The candidates, and the rule that picks one, were fixed before any held-out figure was seen.
"""

import json
import sys
import warnings

import numpy as np
import torch

from benchmarks import experiments as real
from benchmarks.measure import show
from contextlogit import MNL, ChoiceSets, ContextLogitWarning, fit
from contextlogit.environment import data_folder
from contextlogit.kernels.relations import DIRECTED, PAIRWISE
from contextlogit.models.theories import RELATIONS

WEBB, MADAR = 7875.10, {"their regression": 7.53, "their brain scans": 6.56}


def share_of_best(batch):
    """Divisive normalisation in its own form: the bid over the set's highest."""
    bid = batch.sets.features[:, 0].double()
    best = torch.zeros(len(batch), dtype=bid.dtype).scatter_reduce(0, batch.index, bid, "amax")
    return bid / best.clamp(min=0.01)[batch.index]


SNACK_MODELS = {
    "MNL": {},
    "curves": {"curves": True},
    "normalisation": {"relations": ["normalisation"]},
    "share of the best": {"relations": [share_of_best]},
    "seven relations": {"relations": RELATIONS},
    "curves and seven relations": {"curves": True, "relations": RELATIONS},
    "curves and the surface": {"curves": True, "comparisons": True},
    "curves, seven relations and share of the best": {"curves": True, "relations": [*RELATIONS, share_of_best]},
}


def snacks():
    """The mark is a fit to all the choices. Five folds by chooser show whether more parameters have earned theirs."""
    choices = real.snacks()
    fold = choices.choosers.unique(return_inverse=True)[1] % 5
    print("Snacks\nmodel | parameters | NLL | held-out NLL")
    nlls = []
    for name, keys in SNACK_MODELS.items():
        whole = fit(MNL(**keys), choices)
        held_out = sum(fit(MNL(**keys), choices[fold != k]).model.nll(choices[fold == k]) for k in range(5))
        print(f"{name} | {len(whole.coefficients())} | {whole.nll:,.2f} | {held_out:,.2f}", flush=True)
        nlls.append((held_out, whole.nll))
    show("The NLL of the model that predicts best", min(nlls)[1], "in all", at_most=WEBB)


# With a constant for each lottery, only the contrast between menus with and without its decoy can move a relation.
LOTTERY_MODELS = {"no context": {}, **{name: {"relations": [name]} for name in (*PAIRWISE, *DIRECTED)}}
_CONSTANTS_L2, _INNER_FOLDS = 1e-4, 3


def lottery_counts():
    """A row for each lottery of each menu, with how many times it was chosen."""
    rows = real.lottery_rows()
    rows["size"] = rows.groupby("situation")["item"].transform("size")
    counts = rows.groupby(["lottery_set", "size", "item", "amount", "probability"], as_index=False)["chosen"].sum()
    return counts.assign(
        label=counts["item"] + counts["lottery_set"].astype(str), **np.log(counts[["amount", "probability"]])
    )


def lottery_sets(counts):
    keys = {"situation": ["lottery_set", "size"], "features": ["amount", "probability"], "count": "chosen"}
    choices = ChoiceSets.from_long(counts, item="label", constants=True, **keys)
    choices.origin.better = {"amount": "higher", "probability": "higher"}
    return choices


def decoy_effects(counts, column):
    """For each lottery set: A's share of A and B with the decoy, less that without."""
    table = counts.pivot(index="lottery_set", columns=["item", "size"], values=column)
    shares = table["A"] / (table["A"] + table["B"])
    return shares[3] - shares[2]


def lottery_errors(keys, counts, held_out):
    """Predicted less observed, for the lottery sets `held_out`. No choice from them is read before they are scored."""
    unseen = counts["lottery_set"].isin(held_out)
    fitted, test = fit(MNL(l2=_CONSTANTS_L2, **keys), lottery_sets(counts[~unseen])), counts[unseen]
    predicted = test.assign(probability_of=fitted.predict(test.drop(columns="chosen"))["probability"].to_numpy())
    return (decoy_effects(predicted, "probability_of") - decoy_effects(test, "chosen")).to_numpy()


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def lotteries():
    """In each published fold, the relation is picked by cross-validation among that fold's training sets alone."""
    counts, scores, picked = lottery_counts(), {name: [] for name in LOTTERY_MODELS}, []
    for held_out in json.loads((data_folder() / "experiments/madar_folds.json").read_text()):
        training = counts[~counts["lottery_set"].isin(held_out)]
        sets, inner = training["lottery_set"].unique(), {}
        for name, keys in LOTTERY_MODELS.items():
            errors = [lottery_errors(keys, training, sets[k::_INNER_FOLDS]) for k in range(_INNER_FOLDS)]
            inner[name] = rmse(np.concatenate(errors))
            scores[name].append(rmse(lottery_errors(keys, counts, held_out)))
        picked.append(min(inner, key=inner.get))
    print("Lotteries\nmodel | mean RMSE | folds that picked it")
    for name, errors in scores.items():
        print(f"{name} | {np.mean(errors):.4f} | {picked.count(name)}")
    error = np.mean([scores[name][k] for k, name in enumerate(picked)])
    for name, mark in MADAR.items():
        show(f"The RMSE of each fold's pick, against {name}", 100 * error, "points", at_most=mark)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ContextLogitWarning)
    for part in sys.argv[1:] or ["snacks", "lotteries"]:
        {"snacks": snacks, "lotteries": lotteries}[part]()
