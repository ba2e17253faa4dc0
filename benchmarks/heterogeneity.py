"""Simulated people whose tastes are correlated, or whose class depends on who they are. Only numpy makes them."""

import warnings

import numpy as np
import pandas as pd

import contextlogit as cl

FEATURES = ["price", "time", "comfort"]
MEDIANS, DEVIATIONS = np.array([-1.0, -0.8, 0.6]), np.array([0.5, 0.9, 1.0])  # That of price is of its logarithm.
CORRELATIONS = np.array([[1, 0.4, 0.0], [0.4, 1, -0.5], [0.0, -0.5, 1]])
RANDOM = {"price": "negative_lognormal", "time": "normal", "comfort": "normal"}
CLASSES = np.array([[-2.0, -0.2, 0.2], [-0.4, -1.2, 1.2]])
MEMBERSHIP = np.array([-1.0, 0.04, -0.03, 0.8])  # Class 1's constant, income, age, and region: south against north.


def table_of(coefficients, each, random, **traits):
    """A long table of `each` choices among three items, by people with these (people, d) coefficients."""
    person = np.arange(len(coefficients)).repeat(each)
    x = 1.5 * random.normal(size=(len(person), 3, len(FEATURES)))
    utility = (x * coefficients[person, None]).sum(2) + random.gumbel(size=x.shape[:2])
    return pd.DataFrame(x.reshape(-1, len(FEATURES)), columns=FEATURES).assign(
        task=np.arange(len(person)).repeat(3),
        item=["a", "b", "c"] * len(person),
        person=person.repeat(3),
        chosen=(utility == utility.max(1, keepdims=True)).ravel().astype(int),
        **{name: values[person.repeat(3)] for name, values in traits.items()},
    )


def sets_of(table, **keys):
    keys = {"situation": "task", "choice": "chosen", "item": "item", "chooser": "person"} | keys
    return cl.ChoiceSets.from_long(table, features=FEATURES, **keys)


def correlated_people(seed, people=300, each=10):
    random = np.random.default_rng(seed)
    own = random.multivariate_normal(np.zeros(3), CORRELATIONS, people) * DEVIATIONS
    return table_of(np.c_[MEDIANS[0] * np.exp(own[:, 0]), MEDIANS[1:] + own[:, 1:]], each, random)


def people_in_classes(seed, people=400, each=8):
    random = np.random.default_rng(seed)
    income, age, south = random.normal(50, 20, people), random.integers(18, 80, people), random.random(people) < 0.4
    log_odds = np.c_[np.ones(people), income, age, south] @ MEMBERSHIP
    classes = (log_odds + random.logistic(size=people) > 0).astype(int)
    return table_of(CLASSES[classes], each, random, income=income, age=age, region=np.where(south, "south", "north"))


def _fitted(model, table):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cl.ContextLogitWarning)
        return cl.fit(model, sets_of(table))


def _rows(table, truth, sign=1):
    low, high = np.sort(sign * table[["ci_low_original", "ci_high_original"]].to_numpy()).T
    covered = (low <= truth) & (truth <= high)  # A missing interval counts as a miss.
    return table[["label"]].assign(truth=truth, estimate=sign * table["estimate_original"], covered=covered)


def correlated_fit(seed, draws=None, **size):
    """Each parameter's truth and estimate in one simulated panel, and whether its 95% interval holds the truth."""
    fit = _fitted(cl.MNL(random=RANDOM, correlated=True, draws=draws), correlated_people(seed, **size))
    truth = np.r_[MEDIANS, DEVIATIONS[[1, 2, 0]], CORRELATIONS[np.triu_indices(3, 1)]]
    return _rows(fit.coefficients(), truth).assign(converged=fit.converged)


def membership_fit(seed, panel, **size):
    """The same for the membership coefficients. Class 1 is taken to be the one that minds price less."""
    model = cl.MixedLogit(components=2, panel=panel, membership=["income", "age", "region"], restarts=3)
    fit = _fitted(model, people_in_classes(seed, **size))
    table = fit.coefficients()
    table = table[table["parameter"].str.startswith("membership") & (table["component"] == 1)]
    sign = float(fit.model.unpack()["B"][0].diff().sign())
    return _rows(table, MEMBERSHIP, sign).assign(converged=fit.converged)


def summary(fits):
    """A row for each parameter."""
    each = pd.concat(fits).groupby("label", sort=False)
    found = each.agg(truth=("truth", "first"), mean=("estimate", "mean"), sd=("estimate", "std"))
    return found.assign(covered=100 * each["covered"].mean(), converged=100 * each["converged"].mean())
