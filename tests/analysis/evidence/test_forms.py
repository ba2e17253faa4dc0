"""The same choices in any form give the same evidence, and every kind of answer is one observation."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import ChoiceSets, evidence

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.errors.ContextLogitWarning")

FEATURES = ["price", "quality"]


def shop(sets=500, size=4, lift=0.0, seed=0, labels=None):
    """A long table, with each item's utility before the noise. An item gains `lift` if it dominates another."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(sets, size, 2)) + random.normal(size=(sets, 1, 2)) / 2
    leads = (x[:, :, None] - x[:, None]) * [-1, 1]
    items = (
        np.tile(np.arange(size), (sets, 1)) if labels is None else random.random((sets, labels)).argsort(1)[:, :size]
    )
    utility = x @ [-0.8, 0.6] + lift * (leads > 0).all(3).any(2) + 0.5 * random.normal(size=labels or size)[items]
    frame = pd.DataFrame(x.reshape(-1, 2), columns=FEATURES)
    frame = frame.assign(set=np.arange(sets).repeat(size), item=[f"i{k}" for k in items.ravel()], u=utility.ravel())
    frame["rank"] = (frame["u"] + random.gumbel(size=len(frame))).groupby(frame["set"]).rank(ascending=False)
    return frame.assign(chosen=frame["rank"].eq(1), who=frame["set"] % 100)


def found_in(frame, **keys):
    answer = {} if {"count", "rank"} & set(keys) else {"choice": "chosen"}
    return evidence(ChoiceSets.from_long(frame, situation="set", item="item", **{"features": FEATURES} | answer | keys))


def assert_same(one, other):
    assert (one.answer, one.named, one.tied) == (other.answer, other.named, other.tied)
    figures, expected = (each.table().to_numpy(float, na_value=np.nan) for each in (one, other))
    np.testing.assert_allclose(figures, expected, rtol=0.01)


def written_out(frame, copies, *ids):
    """Each row as many times as the column `copies` says, with new ids for each copy."""
    rows = frame.loc[frame.index.repeat(frame[copies])]
    copy = rows.groupby(level=0).cumcount()
    return rows.assign(**{name: rows[name] * 100 + copy for name in ids}).reset_index(drop=True)


@pytest.mark.parametrize("lift", [0, 1.5])
@pytest.mark.parametrize(
    "keys",
    [{}, {"constants": True, "chooser": "who"}, {"outside": "none"}, {"rank": "rank"}],
    ids=["plain", "constants", "opt-out", "ranks"],
)
def test_order_names_shifts_and_units_change_nothing(keys, lift):
    frame = shop(lift=lift)
    if "outside" in keys:
        frame["chosen"] &= frame["item"] != "i0"  # Those sets have no chosen row.
    changed = frame.sample(frac=1, random_state=0).assign(
        price=lambda rows: 2015 + rows["price"],
        quality=lambda rows: -1e-3 * rows["quality"],
        item=lambda rows: rows["item"].map({"i0": "z", "i1": "b", "i2": "a", "i3": "k"}),
        who=lambda rows: 1000 - rows["who"],
    )
    found = found_in(frame, **keys)
    assert (found.answer == "yes") == bool(lift)
    assert_same(found, found_in(changed, **keys))


@pytest.mark.parametrize("lift", [0, 1.5])
@pytest.mark.parametrize("sets", [40, 250])
def test_a_table_of_counts_gives_what_the_choices_written_out_do(sets, lift):
    frame, random = shop(sets, lift=lift), np.random.default_rng(1)
    odds = np.exp(frame["u"].to_numpy().reshape(sets, 4))
    frame["people"] = random.multinomial(1500 // sets, odds / odds.sum(1, keepdims=True)).ravel()
    picks = written_out(frame, "people")[["set", "item"]].rename(columns={"item": "pick"}).reset_index()
    long = picks.merge(frame, on="set").assign(set=lambda rows: rows["index"])
    long["chosen"] = long["item"] == long["pick"]
    assert_same(found_in(frame, count="people"), found_in(long))


@pytest.mark.parametrize("keys", [{}, {"chooser": "who"}, {"rank": "rank"}], ids=["sets", "people", "ranks"])
def test_weights_give_what_their_rows_written_out_do(keys):
    frame = shop(lift=1.5).assign(weight=lambda rows: 1 + rows["who"] % 3)
    assert_same(found_in(frame, weight="weight", **keys), found_in(written_out(frame, "weight", "set", "who"), **keys))


def answers_of(kind, lift):
    frame, random = shop(700, size=5, lift=lift), np.random.default_rng(1)
    if kind == "rank":
        return found_in(frame, rank="rank")
    if kind == "worst":
        disliked = (random.gumbel(size=len(frame)) - frame["u"]).mask(frame["chosen"])
        return found_in(frame.assign(worst=disliked == disliked.groupby(frame["set"]).transform("max")), worst="worst")
    clicked = frame.assign(chosen=frame["u"] + random.logistic(size=len(frame)) > 1)
    return found_in(clicked, several="independent")


@pytest.mark.parametrize("kind", ["rank", "worst", "clicks"])
def test_any_kind_of_answer_has_the_set_as_shown_for_its_context(kind):
    assert answers_of(kind, 0).answer in ("no", "weak")
    found = answers_of(kind, 1.2)
    assert (found.answer, found.named) == ("yes", ["attraction"])


def test_a_ranking_counts_once():
    assert "There are 40 choices" in found_in(shop(40), rank="rank").reason


def test_clusters_make_a_test_less_sure_and_too_few_are_refused():
    frame = shop(500, lift=1.5).assign(copies=4, week=lambda rows: rows["set"])
    copied = written_out(frame, "copies", "set")
    copied[FEATURES] += (
        np.random.default_rng(0).normal(size=(len(copied), 2)) * 1e-3
    )  # So that no two sets are the same.
    apart, together = (found_in(copied, **keys).tests["attraction"]["statistic"] for keys in ({}, {"cluster": "week"}))
    assert 3 < apart / together < 6
    assert "are 5 clusters" in found_in(frame.assign(store=frame["set"] % 5), cluster="store").reason


@pytest.mark.parametrize("labels", [30, 300])
def test_many_labels_get_constants_whether_or_not_they_are_columns(labels):
    for keys in ({"constants": True}, {}):
        assert found_in(shop(1500, labels=labels), **keys).answer in ("no", "weak")
    found = found_in(shop(1500, labels=labels, lift=1.2), constants=True)
    assert (found.answer, found.named) == ("yes", ["attraction"])
    assert found_in(shop(1500, labels=labels).assign(price=0), features=[]).answer in ("no", "cannot tell")


@pytest.mark.parametrize("mutual", [False, True])
def test_a_halo_is_told_without_its_echo(mutual):
    frame, random = shop(3000, labels=8), np.random.default_rng(1)
    both = frame["item"].isin(["i0", "i1"]).groupby(frame["set"]).transform("sum") == 2
    utility = 2 * (both & frame["item"].isin(["i0", "i1"] if mutual else ["i1"])) + random.gumbel(size=len(frame))
    found = found_in(frame.assign(chosen=utility == utility.groupby(frame["set"]).transform("max")), features=[])
    assert (found.answer, found.named) == ("yes", ["halo"])
    told = {(each["of"], each["on"], each["sign"]) for each in found.halos}
    assert told == ({("i0", "i1", 1), ("i1", "i0", 1)} if mutual else {("i0", "i1", 1)})


def test_an_effect_that_a_label_absorbs_cannot_be_told():
    random = np.random.default_rng(1)
    places = np.sort(random.normal(size=(1500, 3)), axis=1)
    frame = shop(1500, size=3).assign(
        price=places.ravel(), quality=np.sort(places + random.normal(size=(1500, 3))).ravel()
    )
    utility = frame["quality"] - frame["price"] + frame["item"].eq("i1") + random.gumbel(size=len(frame))
    frame["chosen"] = utility == utility.groupby(frame["set"]).transform("max")
    found = found_in(frame, constants=True)
    assert found.answer == "cannot tell" and "the middle option" in found.reason


def test_beside_an_opt_out_a_features_zero_does_not_matter():
    frame = shop(1500, lift=1.2)
    frame = frame.assign(chosen=frame["chosen"] & (frame["u"] > 0.5))
    found = found_in(frame, outside="none")
    assert found.answer == "yes"
    assert_same(found, found_in(frame.assign(quality=frame["quality"] + 2015), outside="none"))


def test_weights_that_count_people_give_the_evidence_of_those_people_written_out():
    frame = shop(600, lift=1.0)
    frame["people"] = 1 + frame["who"] % 3
    copies = [
        frame[frame["people"] > k].assign(set=frame["set"] + 1000 * k, who=frame["who"] + 1000 * k) for k in range(3)
    ]
    found = found_in(frame, chooser="who", weight="people")
    assert found.answer == "yes"
    assert_same(found, found_in(pd.concat(copies), chooser="who"))
