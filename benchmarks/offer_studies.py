"""Simulated studies of a pricing page, each ending in the offer that a run would recommend.

Each study has its own catalogue of twelve plans, which differ in price and quality and cost more to supply the better
they are. Visitors see two to four of them, and may buy nothing.
"""

import itertools
from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pandas as pd

import contextlogit as cl
from contextlogit.sections.offer import OfferAnalysis

PLANS, SIZE, VISITORS = 12, 4, 3000
OFFERS = [offer for size in range(1, SIZE + 1) for offer in itertools.combinations(range(PLANS), size)]


def no_context(price, quality):
    return 0


def decoy(price, quality):
    """A plan gains for each that it dominates."""
    return np.log1p(((price[:, None] < price) & (quality[:, None] > quality)).sum(1)) * (len(price) >= 3)


def set_means(price, quality):
    """Price counts for less on a dear page."""
    return 0.012 * (price.mean() - 15) * (price - 15)


class Study:
    """`context` adds to the plans' utilities. With `menus`, each visitor sees one of that many pages."""

    def __init__(self, seed, context, menus=None, visitors=VISITORS):
        random = np.random.default_rng(seed)
        quality = random.uniform(1, 5, PLANS)
        price = 6 + 3 * quality + random.uniform(-4, 4, PLANS)
        margin, chances = price - 1.5 * quality, {}
        for offer in OFFERS:
            own = price[list(offer)], quality[list(offer)]
            odds = np.exp(np.append(-0.15 * own[0] + 0.6 * own[1] + context(*own), 1.0))
            chances[offer] = odds / odds.sum()
        self.earns = {offer: each[:-1] @ margin[list(offer)] for offer, each in chances.items()}

        sizes = np.array(list(map(len, OFFERS)))
        likelihood = (sizes > 1) / np.bincount(sizes)[sizes] / (SIZE - 1)  # Each size from two up is as likely.
        pages = random.choice(len(OFFERS), menus or visitors, replace=not menus, p=likelihood)
        shown = [OFFERS[page] for page in (random.choice(pages, visitors) if menus else pages)]
        picks = [random.multinomial(1, chances[page])[:-1] for page in shown]
        catalogue = pd.DataFrame({"plan": range(PLANS), "quality": quality, "price": price, "margin": margin})
        frame = catalogue.iloc[list(itertools.chain(*shown))].assign(
            visitor=np.arange(visitors).repeat(list(map(len, shown))), chosen=np.concatenate(picks)
        )
        keys = {"item": "plan", "features": ["price", "quality"], "outside": "none"}
        self.choices = cl.ChoiceSets.from_long(frame, situation="visitor", choice="chosen", **keys)
        self.choices.origin.randomised = True

    @cached_property
    def evidence(self):
        return cl.evidence(self.choices).answer

    @cached_property
    def baseline(self):
        return cl.fit(cl.MNL(), self.choices)

    def outcome(self, model):
        """Of the offer that `analysis=offer` recommends, and of the two that it chose between."""
        analysis, result = OfferAnalysis(value="margin", size=SIZE), {"evidence": {"answer": self.evidence}}
        analysis.study = SimpleNamespace(baseline=self.baseline, result=result, keys=SimpleNamespace(seed=0))
        found = analysis.run(cl.fit(model, self.choices), self.choices).summary
        outcome = {"best": max(self.earns.values()), "by_context": found["recommended"] == "model"}
        for name, offer in {"recommended": found, "model": found["model"], "baseline": found["baseline"]}.items():
            earned = self.earns[tuple(sorted(int(item["plan"]) for item in offer["items"]))]
            outcome[name] = {"earned": earned} | {key: offer[key] for key in ("value", "low", "high")}
        return outcome
