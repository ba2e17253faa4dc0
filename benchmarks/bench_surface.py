"""Held-out NLL a choice on published experiments, in five folds by chooser: the learnt surface beside other models.

    python -m benchmarks.bench_surface [EXPERIMENT ...] [--without-deep-sets]

Deep Sets takes most of the time.
"""

import argparse
import warnings
from functools import partial

from benchmarks import experiments as real
from benchmarks.measure import show
from contextlogit import MNL, Adam, ContextLogitWarning, DeepSets, fit
from contextlogit.kernels.relations import PAIRWISE
from contextlogit.models.theories import RELATIONS

EXPERIMENTS = {
    "gambles": real.gambles,
    "products": real.products,
    "snacks": real.snacks,
    "lotteries": lambda: real.lotteries(real.lottery_rows()),
    "suspects": lambda: real.inference(real.inference_trials("E4")),
    "rectangles": lambda: real.rectangles(real.rectangle_trials("E2")),
}
MODELS = {
    "MNL": MNL,
    "flexible": partial(MNL, curves=True, products=True, l2=1e-5),
    "three relations": partial(MNL, relations=PAIRWISE),
    "seven relations": partial(MNL, relations=RELATIONS),
    "surface": partial(MNL, comparisons=True),
    "flexible and surface": partial(MNL, curves=True, products=True, l2=1e-5, comparisons=True),
    "Deep Sets": DeepSets,
}


def held_out(model, choices):
    solver = Adam(lr=0.01, batch_size=1024, patience=10) if model is DeepSets else None
    fold = choices.choosers.unique(return_inverse=True)[1] % 5  # The choosers are dealt out in turn.
    nlls = [fit(model(), choices[fold != k], solver=solver).model.nll(choices[fold == k]) for k in range(5)]
    return sum(nlls) / len(choices)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("experiments", nargs="*", help=", ".join(EXPERIMENTS))
    parser.add_argument("--without-deep-sets", action="store_true")
    asked = parser.parse_args()
    warnings.simplefilter("ignore", ContextLogitWarning)
    models = {name: model for name, model in MODELS.items() if not (asked.without_deep_sets and model is DeepSets)}
    print(" | ".join(["experiment", "choices", *models]))
    for name in asked.experiments or EXPERIMENTS:
        choices = EXPERIMENTS[name]()
        nlls = {title: held_out(model, choices) for title, model in models.items()}
        print(" | ".join([name, f"{len(choices):,}", *(f"{nll:.4f}" for nll in nlls.values())]), flush=True)
        if name == "gambles":
            show("The surface on the gambles", 1000 * nlls["surface"], "for 1,000 choices", at_most=915)


if __name__ == "__main__":
    main()
