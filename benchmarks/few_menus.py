"""Simulated studies with a few menus, whose truth is known. Each takes a seed, and gives ChoiceSets."""

from itertools import combinations

import numpy as np
import pandas as pd

from contextlogit import ChoiceSets

# Price and quality. A and B are rivals; a is a decoy for A, and b for B.
ITEMS = {"A": (10, 4), "B": (20, 8), "a": (12, 3.5), "b": (22, 7.5)}
MENUS = ["AB", "ABa", "ABb"]
UTILITIES = {"A": 0, "B": 0, "a": -2, "b": -2}
_LABELS = {"item": {"a": "decoy for A", "b": "decoy for B"}}


def study(menus, pick, items=None, randomised=True, ordered=False, labels=True, weights=None, **groups):
    """`pick(s, menu)` gives the item chosen from set s. `groups` may be a `chooser` and a `cluster` for each set."""
    rows = []
    for place, menu in enumerate(menus):
        chosen = pick(place, menu)
        rows += [(place, item, int(item == chosen), *(items[item] if items else ())) for item in menu]
    features = ["price", "quality"] if items else []
    frame = pd.DataFrame(rows, columns=["set", "item", "chosen", *features]).replace(_LABELS)
    keys = {"item": "item"} if labels else {}
    if weights is not None:
        groups["weight"], keys["weight_type"] = weights, "sampling"
    for name, values in groups.items():
        frame[name], keys[name] = np.asarray(values)[frame["set"]], name
    choices = ChoiceSets.from_long(
        frame, situation="set", choice="chosen", features=features, constants=not items, **keys
    )
    choices.origin.randomised, choices.origin.ordered = randomised, ordered
    return choices


def best(utilities, names):
    """The pick of people who keep to their (sets, names) utilities, whatever the menu."""
    return lambda place, menu: max(menu, key=lambda item: utilities[place][names.index(item)])


def noisy(random, count, lift=0.0, tastes=None):
    """A logit's pick among ITEMS. A decoy lifts its target, and (sets,) `tastes` are for A."""
    noise, tastes = random.gumbel(size=(count, 4)), np.zeros(count) if tastes is None else tastes

    def pick(place, menu):
        def utility(item):
            lifted = item.isupper() and item.lower() in menu
            return UTILITIES[item] + noise[place, "ABab".index(item)] + lift * lifted + tastes[place] * (item in "Aa")

        return max(menu, key=utility)

    return pick


def drawn(random, count, menus=MENUS):
    return [menus[place] for place in random.integers(len(menus), size=count)]


def three_menus(seed, items=ITEMS, **keys):
    """600 people, and a decoy that is worth 0.9."""
    random = np.random.default_rng(seed)
    return study(drawn(random, 600), noisy(random, 600, 0.9), items, **keys)


def three_menus_of_labels(seed):
    return three_menus(seed, None)


def three_menus_of_features(seed):
    return three_menus(seed, labels=False)


def three_menus_seen_by_all(seed, lift=0.9):
    """200 people with their own tastes see each menu. Nothing is said of randomising."""
    random, people = np.random.default_rng(seed), np.arange(200).repeat(3)
    pick = noisy(random, 600, lift, random.normal(size=200)[people])
    return study(MENUS * 200, pick, ITEMS, randomised=False, chooser=people)


def many_products(seed, lift=0.9, favouritism=0.0):
    """60 products and 900 people. With `favouritism`, the more popular rival more often gets the decoy."""
    random = np.random.default_rng(seed)
    product, taste = random.integers(60, size=900), random.normal(size=60)
    shifts = random.uniform(0, 30, (60, 2))
    items = {f"{name}{each}": shifts[each] + x for each in range(60) for name, x in ITEMS.items()}
    for_a = random.random(900) < 0.5 + favouritism * np.sign(taste[product])
    kinds, pick = np.where(for_a, "ABa", "ABb"), noisy(random, 900, lift, taste[product])
    menus = [[f"{name}{each}" for name in kind] for kind, each in zip(kinds, product, strict=True)]
    return study(menus, lambda place, _: f"{pick(place, kinds[place])}{product[place]}", items, labels=False)


def plain_logit(seed):
    random = np.random.default_rng(seed)
    return study(drawn(random, 600), noisy(random, 600), ITEMS)


def decoy_takes_its_neighbours_choosers(seed, count=600, items=ITEMS):
    random = np.random.default_rng(seed)
    utilities = random.normal(size=(count, 2))[:, [0, 1, 0, 1]] * 100 + random.gumbel(size=(count, 4)) - [0, 0, 1, 1]
    return study(drawn(random, count), best(utilities, "ABab"), items)


def the_same_with_6000_people(seed):
    return decoy_takes_its_neighbours_choosers(seed, 6000)


def the_same_with_labels_only(seed):
    return decoy_takes_its_neighbours_choosers(seed, 6000, None)


def nobody_picks_the_decoy(seed, **keys):
    """The bound then holds with nothing to spare, so this is where a test errs most."""
    random = np.random.default_rng(seed)
    return study(drawn(random, 600), best(random.gumbel(size=(600, 4)) - [0, 0, 99, 99], "ABab"), ITEMS, **keys)


def sampling_weights(seed):
    return nobody_picks_the_decoy(seed, weights=np.random.default_rng(seed + 1).lognormal(0, 1.2, 600))


def a_few_orders_over_all_subsets(seed, names="ABCDE", features=True):
    """Five items at random places, and three kinds of people, each with an order of its own."""
    random, count = np.random.default_rng(seed), len(names)
    menus = [menu for size in range(2, count + 1) for menu in combinations(names, size)]
    utilities = random.normal(size=(3, count))[random.integers(3, size=2600)] + 0.3 * random.gumbel(size=(2600, count))
    items = dict(zip(names, random.uniform(1, 9, (count, 2)), strict=True))
    return study(drawn(random, 2600, menus), best(utilities, names), items if features else None)


def the_same_over_57_menus(seed):
    return a_few_orders_over_all_subsets(seed, "ABCDEF")


def the_same_over_120_menus_of_labels(seed):
    return a_few_orders_over_all_subsets(seed, "ABCDEFG", features=False)


def three_menus_and_a_tail(seed):
    """A fifth of the choices are from menus of any four among 12 items. People are of three kinds."""
    random, names = np.random.default_rng(seed), "ABCDEFGHIJKL"
    usual = drawn(random, 1600, ["AB", "ABC", "ABD"])
    menus = [*usual, *(random.choice(list(names), 4, replace=False).tolist() for _ in range(400))]
    utilities = random.normal(size=(3, 12))[random.integers(3, size=2000)] + 0.3 * random.gumbel(size=(2000, 12))
    return study(menus, best(utilities, names), dict(zip(names, random.uniform(1, 9, (12, 2)), strict=True)))


def ideal_points(seed):
    """Four items on a line, and most people's ideal near the middle. It looks like a compromise effect."""
    random = np.random.default_rng(seed)
    items = {name: (10.0 * place, 4.0 * place) for place, name in enumerate("ABCD", 1)}
    utilities = -abs(random.normal(1.5, 0.8, (1500, 1)) - np.arange(4))
    return study(drawn(random, 1500, ["BC", "ABC", "BCD"]), best(utilities, "ABCD"), items)


def people_who_repeat_themselves(seed):
    """45 people, each given one menu, answer it 30 times."""
    random, people = np.random.default_rng(seed), np.arange(45).repeat(30)
    pick = noisy(random, len(people), tastes=3 * random.normal(size=45)[people])
    return study([MENUS[person % 3] for person in people], pick, ITEMS, chooser=people)


def all_see_each_menu(seed):
    return three_menus_seen_by_all(seed, lift=0)


def a_menu_for_each_store(seed):
    """30 stores, whose customers differ."""
    random, stores = np.random.default_rng(seed), np.arange(30).repeat(50)
    pick = noisy(random, len(stores), tastes=random.normal(size=30)[stores])
    return study([MENUS[store % 3] for store in stores], pick, ITEMS, cluster=stores)


def a_few_large_stores(seed):
    """Likewise, where a few of 45 stores have most of the customers."""
    random = np.random.default_rng(seed)
    stores = np.arange(45).repeat(3 + (800 * random.dirichlet(np.full(45, 0.3))).astype(int))
    tastes = np.column_stack([2 * random.normal(size=45), np.zeros(45), np.full((45, 2), -99)])[stores]
    pick = best(tastes + random.gumbel(size=tastes.shape), "ABab")
    return study([MENUS[store % 3] for store in stores], pick, ITEMS, cluster=stores)


def a_few_heavy_users(seed):
    """Each visit gets a menu by chance. A few of 150 people make most visits, and nobody picks a decoy."""
    random = np.random.default_rng(seed)
    people = random.choice(150, 900, p=random.dirichlet(np.full(150, 0.2)))
    utilities = 3 * random.normal(size=(150, 4))[people] + random.gumbel(size=(900, 4)) - [0, 0, 99, 99]
    return study(drawn(random, 900), best(utilities, "ABab"), ITEMS, chooser=people)


def menus_of_unequal_reach(seed):
    """One menu has 1,000 choices and the others have 12 and 30. One person in ten prefers B."""
    random, menus = np.random.default_rng(seed), np.repeat(MENUS, [1000, 12, 30]).tolist()
    return study(menus, best(random.gumbel(size=(1042, 4)) - [0, 2.2, 99, 99], "ABab"), ITEMS)


def pricing_pages(seed, lift=0.0, visitors=20_000, buyers_only=False):
    """A table of counts. Nineteen visitors in twenty buy nothing, and each has a budget."""
    random, rows = np.random.default_rng(seed), []
    for menu in MENUS:
        lifts = [lift * (item.isupper() and item.lower() in menu) for item in menu]
        prices, utilities = np.array([(ITEMS[item][0], UTILITIES[item] * 2) for item in menu]).T
        utilities = utilities + lifts - 3.3 + random.gumbel(size=(visitors, len(menu)))
        utilities[prices > random.uniform(5, 60, (visitors, 1))] = -np.inf
        picked = np.column_stack([utilities, random.gumbel(size=visitors)]).argmax(1)
        counts = np.bincount(picked, minlength=len(menu) + 1)
        rows += [(menu, item, count, *ITEMS[item]) for item, count in zip(menu, counts, strict=False)]
        rows += [] if buyers_only else [(menu, "none", counts[-1], 0, 0)]
    frame = pd.DataFrame(rows, columns=["page", "item", "count", "price", "quality"]).replace(_LABELS)
    keys = {"features": ["price", "quality"], "outside": None if buyers_only else "none", "randomised": True}
    return ChoiceSets.from_long(frame, situation="page", item="item", count="count", **keys)


def pricing_pages_with_a_decoy_effect(seed):
    return pricing_pages(seed, lift=0.3)


def only_buyers_are_counted(seed):
    return pricing_pages(seed, buyers_only=True)


def a_page_is_phased_in(seed):
    """Chance decides, but the decoy's page goes from 5% of visitors to 95%, while tastes move towards its target."""
    random, time = np.random.default_rng(seed), np.linspace(0.05, 0.95, 1200)
    menus = np.where(random.random(1200) < time, "ABa", "AB").tolist()
    return study(menus, noisy(random, 1200, tastes=4 * time - 2), ITEMS, ordered=True)


def popular_items_get_the_decoys(seed):
    return many_products(seed, lift=0, favouritism=0.4)


def menus_tailored_to_tastes(seed):
    random = np.random.default_rng(seed)
    tastes = 2 * random.normal(size=900)
    menus = [MENUS[kind] for kind in np.where(random.random(900) < 0.3, 0, np.where(tastes > 0, 1, 2))]
    return study(menus, noisy(random, 900, tastes=tastes), ITEMS, randomised=False)


def an_answer_decides_the_next_menu(seed):
    """All see A and B, and then again with a decoy for the one that they did not pick."""
    random, people = np.random.default_rng(seed), np.arange(600).repeat(2)
    pick = noisy(random, 1200, tastes=random.normal(size=600)[people])
    menus = [menu for place in range(0, 1200, 2) for menu in ("AB", "ABb" if pick(place, "AB") == "A" else "ABa")]
    return study(menus, pick, ITEMS, randomised=False, chooser=people)


def tastes_move_as_the_menu_changes(seed):
    """The same 300 customers in two seasons, each with its own menu."""
    random = np.random.default_rng(seed)
    pick = noisy(random, 1200, tastes=np.repeat([1.0, -1.0], 600))
    menus, people = ["ABa"] * 600 + ["ABb"] * 600, np.tile(np.arange(300), 4)
    return study(menus, pick, ITEMS, randomised=False, ordered=True, chooser=people)


def copies_without_labels(seed):
    """A second item with A's features doubles its odds, as any logit says."""
    random = np.random.default_rng(seed)
    items = {"A": ITEMS["A"], "B": ITEMS["B"], "C": ITEMS["A"], "D": ITEMS["B"]}
    menus = drawn(random, 1500, ["AB", "ABC", "ABD"])
    return study(menus, best(random.gumbel(size=(1500, 4)), "ABCD"), items, labels=False)


def large_menus(seed):
    """Four menus of 12 items among 14."""
    random, names = np.random.default_rng(seed), "ABCDEFGHIJKLMN"
    menus = [names[:10] + pair for pair in ("KL", "KM", "LN", "MN")]
    utilities = 2 * random.normal(size=(4, 14))[random.integers(4, size=3000)] + random.gumbel(size=(3000, 14))
    return study(drawn(random, 3000, menus), best(utilities, names))


WITH_CONTEXT = [
    *(three_menus, three_menus_of_labels, three_menus_of_features, three_menus_seen_by_all, many_products),
    pricing_pages_with_a_decoy_effect,
]
FIXED_PREFERENCES = [
    *(plain_logit, decoy_takes_its_neighbours_choosers, the_same_with_6000_people, the_same_with_labels_only),
    *(nobody_picks_the_decoy, sampling_weights, menus_of_unequal_reach, pricing_pages, only_buyers_are_counted),
    *(ideal_points, large_menus, copies_without_labels, a_few_orders_over_all_subsets, the_same_over_57_menus),
    *(the_same_over_120_menus_of_labels, three_menus_and_a_tail),
    *(people_who_repeat_themselves, a_few_heavy_users, all_see_each_menu, a_menu_for_each_store, a_few_large_stores),
    *(popular_items_get_the_decoys, menus_tailored_to_tastes, an_answer_decides_the_next_menu),
    *(tastes_move_as_the_menu_changes, a_page_is_phased_in),
]
