"""Simulated studies of a pricing page, each ending in the offer that a run would recommend.

Each study has its own catalogue of twelve plans, which differ in price and quality and cost more to supply the better
they are. Visitors see two to four of them, and may buy nothing. With context, a plan gains for each that it dominates.
"""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd

import contextlogit as cl
from contextlogit.sections.offer import OfferAnalysis

PLANS, SIZE, VISITORS, DECOY = 12, 4, 3000, 1.0
OFFERS = [offer for size in range(1, SIZE + 1) for offer in itertools.combinations(range(PLANS), size)]


def true_probabilities(catalogue, offer, decoy):
    """Of the offered plans, and last of buying nothing."""
    price, quality = catalogue[["price", "quality"]].to_numpy()[list(offer)].T
    dominated = ((price[:, None] < price) & (quality[:, None] > quality)).sum(1) * (len(offer) >= 3)
    odds = np.exp(np.append(-0.15 * price + 0.6 * quality + decoy * np.log1p(dominated), 1.0))
    return odds / odds.sum()


def study(seed, decoy, menus=None, **model):
    """The recommended offer's interval and true value, and the true values of two others."""
    random = np.random.default_rng(seed)
    quality = random.uniform(1, 5, PLANS)
    catalogue = pd.DataFrame({"plan": [f"plan {number}" for number in range(PLANS)], "quality": quality})
    catalogue["price"] = 6 + 3 * quality + random.uniform(-4, 4, PLANS)
    catalogue["margin"] = catalogue["price"] - 1.5 * quality
    columns = catalogue[["price", "quality"]]
    chances = {offer: true_probabilities(columns, offer, decoy) for offer in OFFERS}
    margin = catalogue["margin"].to_numpy()
    earns = {offer: each[:-1] @ margin[list(offer)] for offer, each in chances.items()}

    pages = [
        tuple(np.sort(random.permutation(PLANS)[: random.integers(2, SIZE + 1)])) for _ in range(menus or VISITORS)
    ]
    shown = [pages[page] for page in random.integers(menus, size=VISITORS)] if menus else pages
    picks = [random.multinomial(1, chances[page])[:-1] for page in shown]
    frame = catalogue.iloc[np.concatenate(shown)].assign(
        visitor=np.arange(VISITORS).repeat(list(map(len, shown))), chosen=np.concatenate(picks)
    )
    with warnings.catch_warnings(action="ignore", category=cl.ContextLogitWarning):
        keys = {"item": "plan", "features": ["price", "quality"], "outside": "none"}
        choices = cl.ChoiceSets.from_long(frame, situation="visitor", choice="chosen", **keys)
        choices.origin.randomised = True
        fit = cl.fit(cl.LCL(**model) if model else cl.MNL(relations=["attraction"]), choices)
        analysis = OfferAnalysis(value="margin", size=SIZE)
        analysis.study = SimpleNamespace(
            baseline=cl.fit(fit.model.baseline(), choices),
            result={"evidence": {"answer": cl.evidence(choices).answer}},
            keys=SimpleNamespace(seed=0),
        )
        found = analysis.run(fit, choices).summary

    def truly(summary):
        return earns[tuple(sorted(int(item["plan"].split()[1]) for item in summary["items"]))]

    return {
        "covered": found["low"] <= truly(found) <= found["high"],
        "promised": found["value"],
        "earned": truly(found),
        "best": max(earns.values()),
        "context_free": truly(found["baseline"]),
        "by_context": found["recommended"] == "model",
    }
