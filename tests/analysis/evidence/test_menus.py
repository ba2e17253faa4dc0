import itertools

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

from benchmarks import few_menus
from contextlogit import ChoiceSets, evidence
from contextlogit.analysis.evidence.menus import compare_menus
from contextlogit.data.decoy import DecoyDataModule

pytestmark = pytest.mark.filterwarnings("ignore:The items .* count as different")

COUNTS = {"AB": [90, 110], "ABa": [125, 65, 10], "ABb": [70, 120, 10]}
PLACES = {"A": (10, 4), "B": (20, 8), "a": (12, 3.5), "b": (22, 7.5), "c": (0, 0), "d": (30, 12), "s": (19.5, 7.8)}


def counted(counts, places=PLACES, written_out=False, randomised=True, **keys):
    """A set for each item of each menu, weighted by how many chose it; or a set for each person."""
    rows = []
    for menu, numbers in counts.items():
        for chosen, number in zip(menu, numbers, strict=True):
            for copy in range(number if written_out else 1):
                rows += [(f"{menu}{chosen}{copy}", each, each == chosen, number, *places[each]) for each in menu]
    frame = pd.DataFrame(rows, columns=["set", "item", "chosen", "n", "price", "quality"])
    keys = {"item": "item", "features": ["price", "quality"], "weight": None if written_out else "n"} | keys
    choices = ChoiceSets.from_long(frame, situation="set", choice="chosen", **keys)
    choices.origin.randomised = randomised
    return choices


def test_a_reversal_is_fishers_test_on_the_best_split_times_their_number():
    counts = {"ABa": [50, 20, 10], "ABab": [25, 45, 5, 5], "Ba": [60, 20]}
    shares, tests = {menu: dict(zip(menu, numbers, strict=True)) for menu, numbers in counts.items()}, []
    for one, other in itertools.combinations(shares.values(), 2):
        common = one.keys() & other.keys()
        for part in (set(each) for size in range(1, len(common)) for each in itertools.combinations(common, size)):
            first, second = sum(one[item] for item in part), sum(other[item] for item in common - part)
            p_value = stats.fisher_exact([[first, 80 - first], [80 - second, second]], "greater").pvalue
            tests.append((p_value, (first + second) / 80 - 1))
    found = compare_menus(counted(counts, features=[], constants=True)).reversal
    assert (found["p_value"], found["share"]) == pytest.approx((min(tests)[0] * len(tests), min(tests)[1]))


def test_counts_and_the_same_choices_written_out_or_in_other_units_agree():
    found = compare_menus(counted(COUNTS))
    assert (found.answer, found.named, found.decisive) == ("yes", ["attraction"], True)
    assert found.reversal["share"] == pytest.approx(125 / 200 + 120 / 200 - 1)
    assert found.reversal["between"] == [["A", "B", "a"], ["A", "B", "b"]]
    moved = {item: (2000 - price, quality / 100) for item, (price, quality) in PLACES.items()}
    for other in (counted(COUNTS, written_out=True), counted(COUNTS, moved), counted(COUNTS, constants=True)):
        other = compare_menus(other)
        assert other.signs == found.signs and other.odds_shift == pytest.approx(found.odds_shift)
        assert other.pooled["attraction"] == pytest.approx(found.pooled["attraction"])
        assert other.reversal["p_value"] == pytest.approx(found.reversal["p_value"])
    wilson = stats.binomtest(90, 200).proportion_ci(method="wilson")
    assert (found.shares[0]["low"][0], found.shares[0]["high"][0]) == pytest.approx(tuple(wilson))


def test_a_reversal_is_no_yes_unless_the_same_kind_of_people_saw_both_menus():
    found = compare_menus(counted(COUNTS, randomised=False))
    assert found.answer == "cannot tell" and "data.randomised=true" in found.reason and not found.named
    assert compare_menus(few_menus.three_menus_seen_by_all(0)).answer == "yes"


@pytest.mark.parametrize(
    ("counts", "signs"),
    [
        ({"AB": [200, 200], "ABa": [100, 290, 10]}, {"attraction": -1}),
        ({"cAB": [30, 270, 100], "ABd": [100, 270, 30]}, {"compromise": 1}),
        ({"AB": [200, 200], "ABs": [290, 60, 50]}, {"similarity": -1}),
    ],
)
def test_a_reversal_is_named_by_where_the_third_item_lies(counts, signs):
    assert compare_menus(counted(counts), {"price": "lower", "quality": "higher"}).signs == signs


def test_the_option_to_choose_nothing_is_a_shared_item_but_no_rival():
    counts = {"ABN": [100, 100, 800], "ABaN": [200, 90, 10, 700]}
    found = compare_menus(counted(counts, PLACES | {"N": (0, 0)}, outside="N"))
    assert (found.answer, found.named) == ("yes", ["attraction"])
    assert found.reversal["share"] == pytest.approx(0.1)


def test_menus_of_one_shape_are_pooled_within_each_pair():
    found = compare_menus(few_menus.many_products(0))
    assert (found.answer, found.named) == ("yes", ["attraction"]) and found.reversal["menus"] > 100
    assert found.objection(["attraction"]) is None


def test_a_model_is_not_believed_where_the_popular_items_got_the_decoys():
    found = evidence(few_menus.popular_items_get_the_decoys(7))
    assert (found.answer, found.named, found.tied) == ("cannot tell", [], []) and "popular" in found.reason


def test_randomised_menus_are_compared_within_each_day():
    """Tastes move towards A as its decoy's page is phased in, and the decoy does nothing."""
    rows = []
    for day in range(14):
        likes_a, with_decoy = 0.2 + 0.6 * day / 13, 20 + 20 * day
        for menu, visitors in (("AB", 300 - with_decoy), ("ABC", with_decoy)):
            counts = {"A": round(likes_a * visitors), "B": visitors - round(likes_a * visitors), "C": 0}
            rows += [(day, menu, item, counts[item]) for item in menu]
    frame = pd.DataFrame(rows, columns=["day", "menu", "item", "n"])
    keys = {"situation": ["day", "menu"], "item": "item", "count": "n", "randomised": True}
    assert compare_menus(ChoiceSets.from_long(frame, **keys)).answer == "yes"
    assert compare_menus(ChoiceSets.from_long(frame, cluster="day", **keys)).reversal["share"] < 0.005


def test_large_menus_try_few_splits_and_find_a_shift_of_many_items():
    places = dict.fromkeys("ABCDEFGHIJKLMNOPQRSTUVWXYZ", (0, 0))
    counts = {"ABCDEFGHIJKLMNOPQRSTUVWX": [30, 15] * 12, "ABCDEFGHIJKLMNOPQRSTUVWXY": [15, 30] * 12 + [1]}
    found = compare_menus(counted(counts, places, features=[], constants=True))
    assert found.answer == "yes" and found.reversal["favoured"][0] == list("ACEGIKMOQSUW")


@pytest.mark.parametrize(
    "line",
    [each for each in few_menus.FIXED_PREFERENCES if "the_same" not in each.__name__],
    ids=lambda line: line.__name__,
)
def test_fixed_preferences_get_no_yes(line):
    found = compare_menus(line(0))
    assert found is None or found.answer in ("no", "cannot tell")


def test_repeats_by_one_person_and_the_scale_of_sampling_weights_add_nothing():
    once = counted(COUNTS, written_out=True)
    repeated = once[np.arange(len(once)).repeat(5)]
    repeated.choosers = torch.arange(len(once)).repeat_interleave(5)
    weighted = once[:]
    weighted.weights = torch.full((len(once),), 0.37, dtype=torch.float64)
    expected = compare_menus(once)
    for choices in (repeated, weighted):
        found = compare_menus(choices)
        assert found.odds_shift["statistic"] == pytest.approx(expected.odds_shift["statistic"], rel=0.01)
        assert found.reversal["std_error"] == pytest.approx(expected.reversal["std_error"])
        assert np.log(found.reversal["p_value"]) == pytest.approx(np.log(expected.reversal["p_value"]), abs=1)


def test_a_menu_that_one_cluster_saw_settles_nothing():
    choices = counted(COUNTS)
    choices.clusters = torch.tensor([0, 0, 1, 1, 1, 2, 2, 2])
    found = compare_menus(choices)
    assert found.answer == "cannot tell" and "clusters" in found.reason and found.odds_shift["p_value"] is None


def test_sets_that_do_not_recur_have_no_menus():
    assert compare_menus(DecoyDataModule(people=20).choices) is None
    assert compare_menus(counted({"AB": [90, 110]})) is None


def test_mccauslands_domains_shift_odds_and_reverse_nothing(shared):
    frame, found = pd.read_csv(shared / "data/experiments/mccausland_population.csv.gz"), {}
    for name, rows in frame.groupby("domain"):
        choices = ChoiceSets.from_long(rows, situation="situation", choice="chosen", item="item", constants=True)
        found[name] = compare_menus(choices)
        assert found[name].odds_shift["statistic"] == pytest.approx(plain_odds_shift(rows), abs=1e-4)
    assert sum(each.odds_shift["p_value"] < 0.001 for each in found.values()) == 8
    assert min(each.reversal["p_value"] for each in found.values()) > 0.05


def plain_odds_shift(rows):
    """By Hunter's minorise-maximise steps."""
    menu = rows["item"].astype("category").cat.codes.rpow(2).groupby(rows["situation"]).transform("sum")
    table = rows.pivot_table("chosen", menu, "item", "sum").to_numpy(float)
    offered, counts, worth = ~np.isnan(table), np.nan_to_num(table), np.ones(5)
    for _ in range(500):
        worth = counts.sum(0) / (counts.sum(1) / (offered @ worth) @ offered)
    expected = np.outer(counts.sum(1) / (offered @ worth), worth)
    return 2 * (counts[counts > 0] * np.log(counts[counts > 0] / expected[counts > 0])).sum()
