"""Simulated people who follow one theory of context, mostly by its authors' formula and not by the family's term."""

import numpy as np

from benchmarks.lookalikes import Study


def _study(seed):
    """Sets of three to six, with two to four features. `strength` multiplies the effect."""
    random = np.random.default_rng([seed, 1])
    s = Study(seed, size=int(random.integers(3, 7)), d=int(random.integers(2, 5)))
    s.strength = random.uniform(0.8, 1.3)
    return s


def _values(s):
    """(n, size, d) each feature's part of the utility."""
    return s.x * s.theta


def _leads(s):
    """(n, size, size, d) each item's lead over each rival."""
    return _values(s)[:, :, None] - _values(s)[:, None]


def _by_range(s, power):
    ranges = np.ptp(s.x, axis=1, keepdims=True)
    return (_values(s) * (ranges / ranges.mean()) ** (power * s.strength)).sum(2)


def range_normalisation(seed):
    s = _study(seed)
    return s.choices(_by_range(s, -0.7))


def focusing(seed):
    s = _study(seed)
    return s.choices(_by_range(s, 0.7))


def counting_ranks(seed):
    s = _study(seed)
    return s.choices(0.4 * s.linear + (np.sign(_leads(s)) * abs(s.theta)).sum((2, 3)) * 1.2 * s.strength / s.size)


def regret(seed):
    """Losses to a rival weigh more than gains (Tversky & Simonson 1993)."""
    s = _study(seed)
    return s.choices(0.3 * s.linear + _leads(s).clip(max=0).sum((2, 3)) * 1.6 * s.strength / s.size)


def compromise_in_random_sets(seed):
    s = _study(seed)
    between = (s.x > s.x.min(1, keepdims=True)) & (s.x < s.x.max(1, keepdims=True))
    return s.choices(s.linear + 0.8 * s.strength * between.mean(2))


def dominance_and_an_entry(seed):
    s = _study(seed)
    return s.choices(s.linear + 0.8 * s.strength * s.dominates + 0.4 * s.mean(0) * s.feature(1))


def ranks_and_focusing(seed):
    s = _study(seed)
    return s.choices(_by_range(s, 0.7) * 0.7 + (np.sign(_leads(s)) * abs(s.theta)).sum((2, 3)) / s.size)


def some_take_the_cheapest(seed):
    s = Study(seed)
    return s.choices(np.where(s.random.random((s.n, 1)) < 0.2, -1e6 * s.feature(1), s.linear))


def each_looks_at_one_feature(seed):
    """Half of 400 people always look at one feature, each their own."""
    s = Study(seed)
    who = s.people(400)
    only = np.take_along_axis(_values(s), (who % s.d)[:, None, None], 2)[..., 0]
    return s.choices(np.where(who[:, None] < 200, 1e6 * only, s.linear), choosers=who)


def noise_differs(seed):
    s = Study(seed)
    return s.choices(1.3 * s.linear * s.random.lognormal(0, 0.9, (s.n, 1)))


def noise_differs_by_person(seed):
    s = Study(seed)
    who = s.people(200)
    return s.choices(1.3 * s.linear * s.random.lognormal(0, 0.9, (200, 1))[who], choosers=who)


WITHOUT_CONTEXT = [some_take_the_cheapest, each_looks_at_one_feature, noise_differs, noise_differs_by_person]
WITH_CONTEXT = {
    range_normalisation: ["range"],
    focusing: ["range"],
    counting_ranks: ["rank"],
    regret: ["regret"],
    compromise_in_random_sets: ["compromise"],
    dominance_and_an_entry: ["attraction", "mean"],
    ranks_and_focusing: ["rank", "range"],
}
