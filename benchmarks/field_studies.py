"""Logs and surveys as they come from the field. None has a context effect, unless a `decoy` effect is planted.

That is the utility that an item gains by dominating another. As in `lookalikes.py`, a seed draws the setting too.
"""

from functools import partial

import numpy as np
import torch

from benchmarks.lookalikes import Study


def _with(choices, ordered=False, clusters=None):
    choices.origin.ordered = ordered
    choices.clusters = None if clusters is None else torch.as_tensor(clusters)
    return choices


def shared_shocks(seed, decoy=0.0):
    """All in a store and week see one set of brands, and share a passing liking for each."""
    s = Study(seed)
    week = s.people(weeks := int(s.random.choice([60, 100, 200, 400])))
    s.x = s.x[week] + s.normal(s.size, s.d) / 2
    liking = s.random.uniform(0.3, 0.6) * s.normal(weeks, s.size)[week] + s.normal(s.size) / 2
    return s.table(s.linear + liking + decoy * s.dominates, constants=True)


def fixed_survey(seed, decoy=0.0):
    """36 tasks, of which each person answers 12. Each profile has a little appeal of its own."""
    s = Study(seed, n=3600, size=3, d=2 + seed % 2)
    levels = s.random.integers(5, size=(36, 3, s.d))
    task = (np.arange(s.n) % 12) + 12 * (np.arange(s.n) // 12 % 3)
    s.x = 0.7 * (levels[task] - 2.0)
    appeal = s.random.uniform(0.2, 0.4) * s.normal(5**s.d)[levels @ 5 ** np.arange(s.d)][task]
    return s.choices(s.linear + appeal + decoy * s.dominates, choosers=np.arange(s.n) // 12)


def exploded_rankings(seed, decoy=0.0):
    """Each person's ranking of five items, taken apart by the user into sets that shrink. Tastes differ a little."""
    s = Study(seed, size=5)
    who, stage = np.arange(s.n) // 4, np.arange(s.n) % 4
    s.x, noise = s.x[who], s.random.gumbel(size=(s.n, 5))[who]
    utility = s.linear + 0.3 * (seed % 2) * s.normal(s.n, 1)[who] * s.feature(0) + decoy * s.dominates
    s.offered = (-utility - noise).argsort(1).argsort(1) >= stage[:, None]
    order = np.argsort(~s.offered, axis=1, kind="stable")
    s.x = np.take_along_axis(s.x, order[..., None], 1)
    utility, noise, s.offered = (np.take_along_axis(each, order, 1) for each in (utility, noise, s.offered))
    return s.choices(utility, noise, choosers=who)


def recommender(seed, decoy=0.0, ordered=False):
    """Each of a person's sets is centred near what that person picked from the last. Tastes may differ too."""
    s = Study(seed)
    people = int(s.random.choice([400, 800]))
    who, noise = s.people(people), s.random.gumbel(size=(s.n, s.size))
    tastes, pull = 0.4 * (seed % 2) * s.normal(people, 1, s.d)[who], s.random.uniform(0.4, 0.8)

    def utility():
        return s.linear + (s.x * tastes).sum(2) + decoy * s.dominates

    for first in range(people, s.n, people):
        before = np.arange(first - people, first)
        s.x[before + people] += pull * s.x[before, s.chosen(utility(), noise)[before]][:, None]
    return _with(s.choices(utility(), noise, choosers=who), ordered)


def recommender_in_order(seed, decoy=0.0):
    return recommender(seed, decoy, ordered=True)


def drifting_prices(seed, decoy=0.0):
    """Prices rise over the log, while people come to mind them less."""
    s = Study(seed)
    time = np.linspace(-1, 1, s.n)[:, None]
    s.x[..., 1] += 1.5 * time
    return _with(s.choices(s.linear + 0.5 * time * s.feature(1) + decoy * s.dominates), ordered=True)


def shops_with_their_own_customers(seed, decoy=0.0):
    """Each shop has one assortment, and customers with tastes of their own. Nobody noted which shop it was."""
    s = Study(seed)
    shop = s.people(shops := int(s.random.choice([50, 80, 150])))
    s.x = s.x[shop]
    return s.choices(s.linear + (s.x * 0.3 * s.normal(shops, 1, s.d)[shop]).sum(2) + decoy * s.dominates)


def advertised_weeks(seed, decoy=0.0):
    """A chain's prices move by the week, and so does its advertising. Each store's differ a little; weeks are named."""
    s = Study(seed)
    week = s.people(weeks := int(s.random.choice([80, 150])))
    s.x = s.x[week] + 0.3 * s.normal(*s.x.shape)
    utility = s.linear + 0.5 * s.normal(weeks, s.size)[week] + decoy * s.dominates
    return _with(s.table(utility, constants=True), clusters=week)


def a_catalogue_without_labels(seed, decoy=0.0):
    """Sets are drawn from a few dozen products, each with an appeal that its features do not record."""
    s = Study(seed)
    products = int(s.random.choice([30, 60, 120]))
    shown = s.random.random((s.n, products)).argsort(1)[:, : s.size]
    s.x = s.normal(products, s.d)[shown]
    return s.choices(s.linear + 0.5 * s.normal(products)[shown] + decoy * s.dominates)


def tiring_respondents(seed, decoy=0.0):
    """An adaptive survey narrows its ranges from task to task, while people tire and answer more loosely."""
    s = Study(seed)
    task = (np.arange(s.n) % 10)[:, None]
    s.x *= 1.5 - 0.1 * task[..., None]
    utility = s.linear * (1.4 - 0.09 * task) + decoy * s.dominates
    return _with(s.choices(utility, choosers=np.arange(s.n) // 10), ordered=True)


def _named(study, count, effect):
    """Sets drawn from `count` named items that have no features. `effect` adds to the utility, given who is shown."""
    shown = study.random.random((study.n, count)).argsort(1)[:, : study.size]
    utility = 0.5 * study.normal(count)[shown] + effect(shown)
    return study.table(utility, columns={"item": shown}, features=[], constants=True)


def named_items(seed):
    s = Study(seed, size=4)
    return _named(s, int(s.random.choice([8, 16, 40, 200])), lambda shown: 0)


def named_items_in_segments(seed):
    """People fall into segments, each with favourites of its own."""
    s = Study(seed, size=4)
    count, segment = int(s.random.choice([7, 10, 16, 30])), s.random.integers(3, size=(s.n, 1))
    return _named(s, count, lambda shown: 1.5 * s.normal(3, count)[segment, shown])


def named_items_with_twins(seed):
    """Items come in twos that appeal to the same people."""
    s = Study(seed, size=4)
    count = int(s.random.choice([8, 16]))
    return _named(s, count, lambda shown: np.take_along_axis(2.5 * s.normal(s.n, count), shown // 2, 1))


def one_item_lifts_another(seed, lift=2.0):
    s = Study(seed, size=4)
    return _named(s, 16, lambda shown: lift * (shown == 0) * (shown == 1).any(1, keepdims=True))


def a_halo_in_a_small_catalogue(seed):
    """Among 8 to 12 items, one lifts or lowers another, or two lift each other."""
    s = Study(seed, size=3 + seed % 2)
    lifts = np.zeros((count := int(s.random.integers(8, 13)), count))
    lifts[0, 1], lifts[1, 0] = [(2, 0), (-2, 0), (2, 2)][seed % 3]
    return _named(s, count, lambda shown: lifts[shown[:, :, None], shown[:, None]].sum(2))


def many_small_halos(seed):
    s = Study(seed, size=4)
    halos = 0.35 * s.normal(24, 24) * (1 - np.eye(24))
    return _named(s, 24, lambda shown: halos[shown[:, :, None], shown[:, None]].sum(2))


def a_halo_among_priced_items(seed):
    s = Study(seed, size=3)
    shown = s.random.random((s.n, 6)).argsort(1)[:, :3]
    utility = s.linear + 0.5 * s.normal(6)[shown] + 1.5 * (shown == 0) * (shown == 1).any(1, keepdims=True)
    return s.table(utility, columns={"item": shown})


DESIGNS = [
    *(shared_shocks, fixed_survey, exploded_rankings, recommender, recommender_in_order, drifting_prices),
    *(shops_with_their_own_customers, advertised_weeks, a_catalogue_without_labels, tiring_respondents),
]
WITHOUT_CONTEXT = [*DESIGNS, named_items, named_items_in_segments, named_items_with_twins]
WITH_A_DECOY = {f"{design.__name__}_with_a_decoy": partial(design, decoy=1.0) for design in DESIGNS}
HALOS = [one_item_lifts_another, a_halo_in_a_small_catalogue, many_small_halos, a_halo_among_priced_items]
