"""Simulated studies whose truth is known: context effects, and what passes for them.

A seed draws the setting too: two or three features, their slopes, the size of the sets and how far apart they lie.
"""

import numpy as np
import pandas as pd
import torch

from contextlogit import ChoiceSets


class Study:
    """`x` is (n, size, d). Each line changes the items or the utility, then asks for `choices`."""

    def __init__(self, seed, n=4000, size=None, d=None):
        self.random = random = np.random.default_rng(seed)
        self.n, self.size, self.d = n, size or int(random.integers(3, 6)), d or int(random.integers(2, 4))
        self.x = random.choice([0, 0.5, 1]) * self.normal(n, 1, self.d) + self.normal(n, self.size, self.d)
        self.theta = random.uniform(0.4, 1.1, self.d) * np.resize([1, -1], self.d)
        self.offered = np.ones((n, self.size), bool)

    def normal(self, *shape):
        return self.random.normal(size=shape)

    @property
    def linear(self):
        return self.x @ self.theta

    @property
    def dominated_count(self):
        """(n, size) how many items each is at least as good as on every feature, and better than on one."""
        leads = (self.x[:, :, None] - self.x[:, None]) * np.sign(self.theta)
        return ((leads >= 0).all(3) & (leads > 0).any(3)).sum(2)

    @property
    def dominates(self):
        return self.dominated_count > 0

    def feature(self, place):
        return self.x[..., place]

    def mean(self, place):
        return (self.feature(place) * self.offered).sum(1, keepdims=True) / self.offered.sum(1, keepdims=True)

    def vary_sizes(self, least=2):
        sizes = self.random.integers(least, self.size + 1, (self.n, 1))
        self.offered = np.arange(self.size) < sizes
        return sizes

    def people(self, count):
        return np.arange(self.n) % count

    def chosen(self, utility, noise=None):
        noise = self.random.gumbel(size=utility.shape) if noise is None else noise
        return np.where(self.offered, utility + noise, -np.inf).argmax(1)

    def choices(self, utility, noise=None, **extras):
        ptr = np.append(0, self.offered.sum(1).cumsum())
        return ChoiceSets(self.x[self.offered], ptr, self.chosen(utility, noise), **extras)

    def table(self, utility, noise=None, columns=None, **keys):
        """Through a long table, for labels and categories."""
        names, shape = [f"x{place}" for place in range(self.d)], (self.n, self.size)
        cells = {"set": np.arange(self.n)[:, None], "item": np.arange(self.size), **(columns or {})}
        cells |= {name: self.feature(place) for place, name in enumerate(names)}
        cells["chosen"] = self.chosen(utility, noise)[:, None] == np.arange(self.size)
        frame = pd.DataFrame({name: np.broadcast_to(each, shape)[self.offered] for name, each in cells.items()})
        return ChoiceSets.from_long(frame, situation="set", choice="chosen", item="item", **{"features": names} | keys)


def plain(seed, **shape):
    study = Study(seed, **shape)
    return study.choices(study.linear)


def slopes_by_label(seed):
    s = Study(seed)
    s.x += s.normal(s.size, s.d)
    return s.table(s.linear + s.normal(s.size) * 0.5 + s.feature(0) * np.linspace(-0.6, 0.6, s.size), constants=True)


def trait_shifts_a_slope(seed):
    s = Study(seed)
    income = s.normal(s.n, 1)
    utility = s.linear + income * (0.5 * s.feature(1) + np.linspace(0, 0.6, s.size))
    return s.table(utility, columns={"income": 50 + 15 * income}, constants=True, by_item=["income"])


def curved(seed, **shape):
    s = Study(seed, **shape)
    return s.choices(s.linear + 1.5 * np.tanh(s.feature(0)) - 0.3 * s.feature(1) ** 2)


def interaction(seed, **shape):
    s = Study(seed, **shape)
    return s.choices(s.linear + 0.5 * s.feature(0) * s.feature(1))


def interaction_in_pairs(seed):
    return interaction(seed, size=2)


def tailored_offers(seed, effect=0.0, people=200, **shape):
    s = Study(seed, **shape)
    who = s.people(people)
    taste = s.normal(people, 1)[who]
    s.x[..., 0] += taste
    return s.choices(s.linear + 0.5 * taste * s.feature(0) + effect * s.mean(0) * s.feature(1), choosers=who)


def noisier_large_sets(seed):
    s = Study(seed, size=8)
    sizes = s.vary_sizes()
    s.x += 0.3 * (sizes[..., None] - 5)
    return s.choices(s.linear * 4 / sizes)


def own_tastes_and_markets(seed, people=200, spread=0.8, **shape):
    s = Study(seed, **shape)
    who = s.people(people)
    s.x += s.normal(people, 1, s.d)[who]
    return s.choices(s.linear + (s.x * spread * s.normal(people, 1, s.d)[who]).sum(2), choosers=who)


def nests(seed, scale=0.4):
    s = Study(seed, size=4 + seed % 3, d=3)
    s.x[..., 2] = side = s.random.random((s.n, s.size)) < 0.5
    within = s.linear / scale
    sums = [np.where(side == each, np.exp(within), 0).sum(1, keepdims=True) for each in (True, False)]
    return s.choices(within + (scale - 1) * np.log(np.where(side, *sums)))


def nests_of_labels(seed, scale=0.4):
    """Bus and train against car and air, which no feature marks."""
    s = Study(seed, size=4)
    s.x += s.normal(s.size, s.d)
    within, side = s.linear / scale, np.arange(4) < 2
    sums = [np.exp(within[:, side == each]).sum(1, keepdims=True) for each in (True, False)]
    return s.table(within + (scale - 1) * np.log(np.where(side, *sums)), constants=True)


def noise_by_label(seed):
    s = Study(seed)
    s.x += s.normal(s.size, s.d)
    return s.table(s.linear, s.random.gumbel(size=(s.n, s.size)) * np.geomspace(0.5, 2, s.size), constants=True)


def tailored_short_panels(seed):
    """Most choosers are seen once or twice, and a few many times."""
    s = Study(seed)
    who = s.random.choice(1500, s.n, p=(shares := s.random.lognormal(0, 1.2, 1500)) / shares.sum())
    taste = s.normal(1500, 1)[who]
    s.x[..., 0] += taste
    return s.choices(s.linear + 0.7 * taste * s.feature(0), choosers=who)


def tailored_by_segment(seed):
    """Two kinds of chooser, who are shown different ranges."""
    s = Study(seed)
    who = s.people(400)
    kind = np.where(who % 3, -0.5, 1)[:, None]
    s.x[..., 0] += 1.5 * kind
    return s.choices(s.linear + 0.8 * kind * (s.feature(0) + s.feature(1)), choosers=who)


def first_place_in_a_sorted_list(seed, constants=True):
    """Items are listed by their first feature, and the top of the list is noticed more."""
    s = Study(seed)
    s.x = np.take_along_axis(s.x, s.feature(0).argsort(1)[..., None], 1)
    return s.table(s.linear + 0.6 * (np.arange(s.size) == 0), constants=constants)


def first_place_without_constants(seed):
    return first_place_in_a_sorted_list(seed, constants=False)


def opting_out(seed):
    s = Study(seed, size=4)
    s.x[:, 3] = 0
    utility = s.linear + (np.arange(4) == 3) * 1.2 * s.normal(300, 1)[who := s.people(300)]
    return s.table(utility, columns={"person": who[:, None]}, chooser="person", outside=3)


def log_of_skewed_features(seed):
    s = Study(seed)
    utility, s.x = 1.5 * s.linear, np.exp(0.7 * s.x)
    return s.choices(utility)


def worst_feature_counts(seed):
    s = Study(seed)
    return s.choices(1.5 * (s.x * np.sign(s.theta)).min(2))


def value_for_money(seed):
    s = Study(seed)
    s.x = np.exp(0.4 * s.x)
    return s.choices(2 * s.feature(0) / s.feature(1))


def price_threshold(seed):
    s = Study(seed)
    return s.choices(s.linear - 2 * (s.feature(1) > 0.5))


def strong_tastes_unnamed(seed):
    s = Study(seed)
    return s.choices(s.linear + (s.x * 1.5 * s.normal(s.n, 1, s.d)).sum(2))


def correlated_tastes(seed):
    s = Study(seed)
    return s.choices(s.linear + s.normal(s.n, 1) * (s.feature(0) + s.feature(1)))


def two_classes(seed):
    s = Study(seed)
    return s.choices(2.5 * np.where(s.random.random((s.n, 1)) < 0.6, s.feature(0), -s.feature(1)))


def probit(seed):
    s = Study(seed)
    return s.choices(1.5 * s.linear, s.normal(s.n, s.size))


def some_guess(seed):
    s = Study(seed)
    return s.choices(2.5 * s.linear * (s.random.random((s.n, 1)) > 0.2))


def nearly_certain(seed):
    s = Study(seed, n=1000)
    return s.choices(12 * s.linear)


def habits(seed, people=400):
    """Each chooser meets nearly one set again and again, and mostly keeps to a first choice."""
    s = Study(seed)
    who = s.people(people)
    s.x = s.x[who] + 0.1 * s.normal(*s.x.shape)
    noise = s.random.gumbel(size=(s.n, s.size))
    return s.choices(s.linear, np.where(s.random.random((s.n, 1)) < 0.85, noise[who], noise), choosers=who)


def small(seed):
    return interaction(seed, n=200)


def small_panel(seed):
    return own_tastes_and_markets(seed, people=30, n=200)


def few_choosers(seed):
    return own_tastes_and_markets(seed, people=30, n=3000)


def uneven_choosers(seed):
    s = Study(seed)
    who = s.random.choice(60, s.n, p=(shares := 1 / np.arange(1, 61)) / shares.sum())
    s.x += s.normal(60, 1, s.d)[who]
    return s.choices(s.linear + (s.x * 0.8 * s.normal(60, 1, s.d)[who]).sum(2), choosers=who)


def sampling_weights(seed):
    choices = interaction(seed, n=2000)
    choices.weights = torch.from_numpy(np.random.default_rng([seed, 1]).lognormal(3, 1, 2000))
    choices.origin.weight_type = "sampling"
    return choices


def counted_choices(seed):
    """100 sets, each shown 40 times, as a row for each item that was chosen, with its count."""
    s = Study(seed, n=100)
    counts = s.random.multinomial(40, torch.tensor(s.linear).softmax(1).numpy()).ravel()
    rows = s.x.repeat(s.size, 0).reshape(-1, s.d)
    return ChoiceSets(rows, range(0, len(rows) + 1, s.size), np.tile(np.arange(s.size), s.n), weights=counts)


def binary_and_categorical(seed):
    s = Study(seed, n=2000, d=3)
    s.x[..., 2] = s.random.random((s.n, s.size)) < 0.03 + 0.3 * (seed % 2)
    brand = s.random.integers(4, size=(s.n, s.size))
    utility = s.linear + np.array([0, 0.5, -1, -3])[brand] + 0.4 * (brand == 1) * s.feature(0)
    return s.table(utility, columns={"brand": brand}, features=["x0", "x1", "x2", "brand"], categorical=["brand"])


def ties_and_tiny_sets(seed):
    s = Study(seed, n=2000, size=4)
    s.x = s.x.round().clip(-1, 1)
    s.vary_sizes(least=1)
    return s.choices(s.linear + 0.5 * s.feature(0) * s.feature(1))


def many_features(seed):
    s = Study(seed, n=3000, size=3, d=21)
    s.x[..., 8:] = s.x[..., 8:] > 0.7
    return s.choices(0.4 * s.linear + 0.4 * s.feature(0) * s.feature(1))


def large_sets(seed):
    """So large that only a sample of each is read. Tastes differ, and features interact."""
    s = Study(seed, n=1500, size=400, d=2)
    s.x *= np.exp(0.3 * s.normal(s.n, 1, 1))
    return s.choices(s.linear + 0.3 * s.feature(0) * s.feature(1) + 0.4 * s.normal(s.n, 1) * s.feature(0))


def one_entry(seed, on=1):
    s = Study(seed)
    return s.choices(s.linear + 0.4 * s.mean(0) * s.feature(on))


def one_entry_among_eight_features(seed):
    s = Study(seed, n=2500, size=3, d=8)
    return s.choices(0.6 * s.linear + 0.4 * s.mean(0) * s.feature(1))


def eight_features(seed):
    s = Study(seed, n=1500, size=3, d=8)
    s.x[..., 5:] = s.x[..., 5:] > 1.3
    s.x[..., 4] = np.exp(s.feature(4))
    return s.choices(0.6 * s.linear + 0.4 * s.feature(0) * s.feature(1) + 0.7 * s.normal(s.n, 1) * s.feature(2))


def one_diagonal_entry(seed):
    return one_entry(seed, on=0)


def one_entry_under_tailoring(seed):
    return tailored_offers(seed, effect=-0.5)


def _trade_off(s, places):
    """Two features that are both good, at `places` along a line on which they are worth about the same."""
    s.theta = np.full(2, s.theta[0] + 0.3)
    s.x = 0.7 * s.normal(s.n, 1, 2) + places[..., None] * [1, -1] + 0.15 * s.normal(s.n, 3, 2)


def decoy(seed, worth=1.0):
    """Two rivals, and a third item that is a little worse than one of them."""
    s = Study(seed, size=3, d=2)
    _trade_off(s, s.random.uniform(0.5, 1.2, (s.n, 1)) * [1, -1, 0])
    target = s.random.integers(2, size=s.n)
    s.x[:, 2] = s.x[np.arange(s.n), target] - s.random.uniform(0.05, 0.5, (s.n, 2))
    return s.choices(s.linear + worth * (np.arange(3) == target[:, None]))


def decoy_with_roles_as_labels(seed):
    """The first item is always the target."""
    s = Study(seed, size=3, d=2)
    _trade_off(s, s.random.uniform(0.5, 1.2, (s.n, 1)) * s.random.choice([-1, 1], (s.n, 1)) * [1, -1, 0])
    s.x[:, 2] = s.x[:, 0] - s.random.uniform(0.05, 0.5, (s.n, 2))
    return s.table(s.linear + (np.arange(3) == 0))


def decoy_among_any_items(seed):
    s = Study(seed)
    return s.choices(s.linear + s.dominates)


def middle_of_three(seed, worth=0.7):
    s = Study(seed, size=3, d=2)
    _trade_off(s, s.random.uniform(0.5, 1.5, (s.n, 3)) * [1, 0, -1])
    return s.choices(s.linear + worth * np.array([0, 1, 0]))


def middle_of_three_evenly_spaced(seed):
    s = Study(seed, size=3, d=2)
    places = s.random.uniform(-1.5, 1.5, (s.n, 1)) + s.random.uniform(0.4, 1, (s.n, 1)) * [1, 0, -1]
    s.theta, s.x = np.ones(2), places[..., None] * [1, -1] + 0.1 * s.normal(s.n, 3, 2)
    return s.choices(s.linear + 0.7 * np.array([0, 1, 0]))


def similar_items_share(seed):
    s = Study(seed)
    distances = np.linalg.norm(s.x[:, :, None] - s.x[:, None], axis=3)
    return s.choices(s.linear - 1.5 * np.log(np.exp(-distances).sum(2)))


def tastes_in_a_decoy_study(seed):
    s = Study(seed, size=3, d=2)
    _trade_off(s, s.random.uniform(0.5, 1.2, (s.n, 1)) * [1, -1, 0])
    s.x[:, 2] = s.x[np.arange(s.n), s.random.integers(2, size=s.n)] - s.random.uniform(0.05, 0.5, (s.n, 2))
    who = s.people(200)
    return s.choices(s.linear + 0.7 * s.normal(200, 1)[who] * (s.feature(0) - s.feature(1)), choosers=who)


WITHOUT_CONTEXT = [
    *(plain, slopes_by_label, trait_shifts_a_slope, curved, interaction, interaction_in_pairs, tailored_offers),
    *(noisier_large_sets, own_tastes_and_markets, nests),
    *(
        nests_of_labels,
        noise_by_label,
        tailored_short_panels,
        tailored_by_segment,
        first_place_in_a_sorted_list,
        opting_out,
    ),
    first_place_without_constants,
    *(log_of_skewed_features, worst_feature_counts, value_for_money, price_threshold, strong_tastes_unnamed),
    *(correlated_tastes, two_classes, tastes_in_a_decoy_study, probit, some_guess, nearly_certain, habits),
    *(small, small_panel, few_choosers, uneven_choosers, sampling_weights, counted_choices),
    *(binary_and_categorical, ties_and_tiny_sets, eight_features, large_sets, many_features),
]
WITH_CONTEXT = {
    one_entry: "mean",
    one_entry_among_eight_features: "mean",
    one_diagonal_entry: "mean",
    one_entry_under_tailoring: "mean",
    decoy: "attraction",
    decoy_with_roles_as_labels: "attraction",
    decoy_among_any_items: "attraction",
    middle_of_three: "compromise",
    middle_of_three_evenly_spaced: "compromise",
    similar_items_share: "similarity",
}
CLASSIC_DECOYS = (decoy, decoy_with_roles_as_labels)  # The target is also the middle item, and the best ranked.
