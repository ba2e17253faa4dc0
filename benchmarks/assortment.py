"""Guo, Lagzi, Wang and colleagues' 70 hard instances under a mixed logit, and a search of them in plain numpy."""

import gzip
import json

import numpy as np
import pandas as pd

import contextlogit as cl


def instances(data_folder):
    """Each instance's arrays, and its known optimum."""
    with gzip.open(data_folder / "assortment/mixed_logit.json.gz") as file:
        for group in json.load(file).values():
            for instance, optimum in zip(group["data"], group["max_rev"], strict=True):
                yield {name: np.array(values) for name, values in instance.items()}, optimum


def as_fit(instance):
    """A fit in which class c reads feature c, and its catalogue. Buying nothing is a rival with features of zero."""
    names = [f"class_{number}" for number in range(len(instance["omega"]))]
    model = cl.MixedLogit.given(np.eye(len(names)), instance["omega"] / instance["omega"].sum(), names=names)
    catalogue = pd.DataFrame(np.log(instance["u"].T / instance["v0"]), columns=names)
    catalogue["revenue"] = instance["price"][0]
    catalogue.loc["nothing"] = 0.0
    return cl.Fit.from_model(model), catalogue


def plain_search(instance, restarts=10, seed=0):
    """From the best offer of the k dearest items, add, drop or swap while it pays; then disturb it and climb again."""
    u, price, v0, omega = instance["u"].T, instance["price"][0], instance["v0"], instance["omega"]
    earned, random = u * price[:, None], np.random.default_rng(seed)

    def value(numerator, denominator):
        return numerator / (v0 + denominator) @ omega

    def climb(offer):
        while True:
            numerator, denominator, sign = earned[offer].sum(0), u[offer].sum(0), np.where(offer, -1, 1)[:, None]
            flips = value(numerator + sign * earned, denominator + sign * u)
            swaps = value(numerator - earned[offer, None] + earned[~offer], denominator - u[offer, None] + u[~offer])
            now = value(numerator, denominator)
            if max(flips.max(), swaps.max(initial=0)) <= now + 1e-12:
                return now, offer
            if flips.max() >= swaps.max(initial=0):
                offer[flips.argmax()] ^= True
            else:
                drop, add = np.unravel_index(swaps.argmax(), swaps.shape)
                offer[[np.flatnonzero(offer)[drop], np.flatnonzero(~offer)[add]]] ^= True

    order = np.argsort(-price)
    count = 1 + value(earned[order].cumsum(0), u[order].cumsum(0)).argmax()
    best, offer = climb(np.isin(np.arange(len(price)), order[:count]))
    for _ in range(restarts):
        found, other = climb(offer ^ (random.random(len(price)) < 0.1))
        if found > best:
            best, offer = found, other
    return best
