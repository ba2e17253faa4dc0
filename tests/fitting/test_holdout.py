"""The user's own split, and held-out figures against a loop over the sets."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import LCL, MNL, ChoiceDataModule, ContextLogitError, MixedLogit, TableDataModule
from contextlogit.data import storage
from contextlogit.data.split import folds, scheme, validation_and_rest
from contextlogit.fitting import holdout
from contextlogit.units import Units, gap_error
from tests.support import quiet_fit
from tests.tables.trips import KEYS, sets_of, trips

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")


def trips_in(part):
    return set(part.labels.set_ids[part.set_numbers].tolist())


def parted(sets=100):
    frame = trips(sets).sample(frac=1, random_state=0)
    return frame.assign(part=np.array(["Train", "val", "train", "test"])[frame.trip % 4])


def test_a_column_says_which_part_each_set_is_in():
    parts = ChoiceDataModule(sets_of(parted(), split_column="part"), seed=5).split
    assert [{trip % 4 for trip in trips_in(part)} for part in parts] == [{0, 2}, {1}, {3}]


def test_a_column_without_validation_leaves_the_training_sets_whole():
    parts = ChoiceDataModule(sets_of(parted().replace("val", "train"), split_column="part")).split
    scores = holdout.score(quiet_fit(MNL(), parts.train).model, None, parts, clustered=False)[0]
    assert (len(parts.train), scores["choices"], scores["validation_nll"]) == (75, 25, None)


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        ({"val": "holdout"}, {}, "train, validation or test in column 'part', row"),
        ({"test": "val"}, {}, "No set has test in column 'part'"),
        ({}, {"split_by": "person"}, "Give only one"),
        ({}, {"split_column": "which"}, "same on all the rows of a set"),
    ],
)
def test_a_bad_split_is_refused(change, keys, message):
    frame = parted().replace(change).assign(which=lambda rows: np.where(rows.wifi, "train", "test"))
    with pytest.raises(ContextLogitError, match=message):
        _ = ChoiceDataModule(sets_of(frame, **{"split_column": "part"} | keys)).split


@pytest.mark.parametrize("form", ["number", "date", "text", "day first"])
def test_a_time_column_cuts_in_order_whatever_the_order_of_the_rows(form):
    frame = parted()
    day = pd.Timestamp("2024-01-25") + pd.to_timedelta((frame.trip - 1) // 5, unit="D")
    forms = {
        "number": (frame.trip - 1) // 5,
        "date": day,
        "text": day.astype(str),
        "day first": day.dt.strftime("%d/%m/%Y"),
    }
    choices = sets_of(frame.assign(day=forms[form]), split_by="day", chooser="person")
    assert [(min(ids), max(ids)) for ids in map(trips_in, ChoiceDataModule(choices).split)] == [
        *((1, 60), (61, 80), (81, 100))
    ]
    assert scheme(choices) == "in order of day"
    assert all(max(trips_in(train)) < min(trips_in(test)) for train, test in folds(choices, 3)[1])


@pytest.mark.parametrize(
    "keys", [{"split_by": "name"}, {"split_by": "person", "chooser": "person"}, {"cluster": "name"}]
)
def test_a_group_stays_in_one_part_and_the_seed_picks_which(keys):
    choices = sets_of(parted().assign(name=lambda rows: "user " + rows.person.astype(str)), **keys)
    people = [
        [{(trip + 2) // 3 for trip in trips_in(part)} for part in ChoiceDataModule(choices, seed=seed).split]
        for seed in (0, 1)
    ]
    assert sum(map(len, people[0])) == 34 and people[0] != people[1]


def test_stages_and_keys_survive_the_cache(tmp_path):
    choices = sets_of(parted(), choice=None, rank="time", features=["price"], split_column="part", cluster="person")
    storage.write(choices, tmp_path / "sets")
    again = storage.read(tmp_path / "sets")
    model = quiet_fit(MNL(), choices).model
    assert model.nll(ChoiceDataModule(again).split.test) == model.nll(ChoiceDataModule(choices).split.test)
    assert again.origin == choices.origin


def test_early_stopping_takes_only_its_own_people_from_counts():
    choices = sets_of(trips(10).assign(n=7), choice=None, count="n")
    assert sum(Units(part).choices_made for part in validation_and_rest(choices)) == Units(choices).choices_made


def plain_figures(frame, score):
    ranks, tops = [], []
    for _, rows in frame[frame["mode"] != "none"].groupby("trip"):
        if rows.chosen.any():
            ranks.append(rows[score].rank(ascending=False)[rows.chosen == 1].item())
            top = rows[rows[score] == rows[score].max()]
            tops.append(top.chosen.mean())
    return np.mean(tops), np.mean(1 / np.array(ranks))


@pytest.mark.parametrize("outside", [None, "none"])
def test_evaluate_gives_what_a_loop_over_the_predictions_does(outside):
    frame = trips(160)
    frame.loc[(frame.trip % 3 > 0) & (outside is not None), "chosen"] = 0
    train, test = frame[frame.trip <= 100], frame[frame.trip > 100]
    fit = quiet_fit(LCL(), sets_of(train, outside=outside, chooser="person", query="trip <= 100"))
    scores = fit.evaluate(test.drop(columns="person"))
    predicted = fit.predict(test).merge(test, how="left").fillna({"chosen": 0})
    opted_out = (predicted["mode"] == "none") & (predicted.groupby("trip").chosen.transform("sum") == 0)
    predicted["popularity"] = predicted["mode"].map(train.groupby("mode").chosen.sum())
    nll = -np.log(predicted.probability)
    assert scores["choices"] == 60 and scores["nll"] == pytest.approx(nll[(predicted.chosen == 1) | opted_out].sum())
    assert (scores["accuracy"], scores["mrr"]) == pytest.approx(plain_figures(predicted, "probability"))
    by_popularity = scores["popularity_accuracy"], scores["popularity_mrr"]
    assert by_popularity == pytest.approx(plain_figures(predicted, "popularity"))
    if outside:
        assert (scores["opt_outs"], scores["opt_out_nll"]) == pytest.approx((40, nll[opted_out].sum()))


def test_a_ranking_is_scored_by_its_first_place_and_several_picks_by_their_highest():
    frame = trips(60).assign(place=lambda rows: (rows.price - 100 * rows.chosen).groupby(rows.trip).rank())
    model = quiet_fit(MNL(), single := sets_of(frame)).model
    names = ["choices", "accuracy", "mrr", "relative_rank"]
    first, ranked = (holdout.evaluate(model, each) for each in (single, sets_of(frame, choice=None, rank="place")))
    assert [ranked[name] for name in names] == pytest.approx([first[name] for name in names])
    p = pd.Series(model.probabilities(single).detach().numpy())
    frame["chosen"] |= p == p.groupby(frame.trip).transform("max")
    several = holdout.evaluate(model, sets_of(frame, several="draws"))
    assert (several["accuracy"], several["mrr"]) == (1, 1)


def test_each_test_choice_carries_the_users_ids(saved):
    frame = parted().assign(trip=lambda rows: "t" + rows.trip.astype(str), person=lambda rows: -rows.person)
    data = TableDataModule(path=saved(frame.to_csv(index=False)), **KEYS, chooser="person", split_column="part")
    table = holdout.score(quiet_fit(MNL(), data.split.train).model, None, data.split, clustered=False)[1]
    expected = frame[frame.part == "test"].groupby("trip").person.first().astype(str)
    assert table.set_index("trip").chooser.to_dict() == expected.to_dict()


def test_a_gaps_error_takes_a_weight_for_repeats_or_for_a_sampling_weight():
    gaps, weights = np.random.default_rng(0).normal(size=30), np.arange(30) % 4
    written = gaps.repeat(weights)
    assert gap_error(gaps, weights) == pytest.approx(written.std(ddof=1) * len(written) ** 0.5)
    assert gap_error(gaps, weights, sampling=True) == pytest.approx(gap_error(gaps, weights, clusters=np.arange(30)))


def test_in_a_panel_a_weight_counts_people_in_the_errors_too():
    frame = trips(90).assign(w=lambda rows: rows.person % 2 + 1)
    copies = frame[frame.w == 2].assign(trip=lambda rows: -rows.trip, person=lambda rows: -rows.person)
    forms = sets_of(frame, chooser="person", weight="w"), sets_of(pd.concat([frame, copies]), chooser="person")
    assert Units(forms[0], "clustered", panel=True).clusters == 45
    errors = [
        quiet_fit(MixedLogit(components=1, panel=True), each, errors="clustered").coefficients() for each in forms
    ]
    assert errors[0].std_error.to_numpy() == pytest.approx(errors[1].std_error.to_numpy(), rel=1e-4, nan_ok=True)


def test_clusters_are_wider_than_choosers():
    frame = trips(90).assign(town=lambda rows: rows.person // 4)
    wider, as_choosers = sets_of(frame, chooser="person", cluster="town"), sets_of(frame, chooser="town")
    errors = [quiet_fit(MNL(), each, errors="clustered").coefficients().std_error for each in (wider, as_choosers)]
    assert errors[0].tolist() == pytest.approx(errors[1].tolist())
    with pytest.raises(ContextLogitError, match=r"must lie in one data\.cluster"):
        Units(sets_of(frame, chooser="town", cluster="person"), "clustered", panel=True)
