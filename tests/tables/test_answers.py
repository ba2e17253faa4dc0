"""Counts, rankings, best and worst, and several picks, against plain likelihoods and the same data written out."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from contextlogit import LCL, MNL, ChoiceSets, ContextLogitError, ContextLogitWarning, TableDataModule, run
from contextlogit.data.split import folds, split
from contextlogit.fitting import holdout
from contextlogit.models.simulation import simulated
from contextlogit.units import Units
from tests.support import config_of, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")

KEYS = {"situation": "task", "item": "alt", "features": ["price", "stars"]}
TRUTH = np.array([-0.4, 0.5])


def slates(sets=150, size=5, seed=0):
    """With each item's `mean` utility, and its `place` in a ranking drawn from the logit."""
    random, rows = np.random.default_rng(seed), sets * size
    frame = pd.DataFrame({"task": np.arange(1, sets + 1).repeat(size), "alt": list("ABCDEFG"[:size]) * sets})
    frame = frame.assign(price=random.uniform(1, 8, rows).round(1), stars=random.uniform(1, 5, rows).round(1))
    frame["mean"] = frame[["price", "stars"]] @ TRUTH
    frame["place"] = (frame["mean"] + random.gumbel(size=rows)).groupby(frame.task).rank(ascending=False)
    frame["click"] = (random.random(rows) < expit(frame["mean"] - 0.5)).astype(int)
    return frame.assign(best=(frame.place == 1).astype(int), last=(frame.place == size).astype(int))


def sets_of(frame, **keys):
    return ChoiceSets.from_long(frame, **KEYS | keys)


def slopes(fit, column="estimate_original"):
    return fit.coefficients().query("parameter == 'theta'")[column].to_numpy()


def plain_fit(frame, nll_of_set):
    """An LCL whose context is each set as shown, by a loop over the sets."""
    sets = [(rows, rows[["price", "stars"]].to_numpy() - [4.5, 3]) for _, rows in frame.groupby("task")]
    sets = [({name: column.to_numpy() for name, column in rows.items()}, x) for rows, x in sets]

    def nll(p):
        return sum(nll_of_set(rows, x @ (p[:2] + p[2:].reshape(2, 2) @ x.mean(0))) for rows, x in sets)

    return minimize(nll, np.zeros(6), tol=1e-5).fun


def log_sum(u):
    return np.log(np.exp(u).sum())


def ranked(rows, u):
    place = np.nan_to_num(rows["place"], nan=np.inf)
    return sum(log_sum(np.append(u[place > level], own)) - own for level, own in zip(place, u, strict=True))


def best_and_worst(rows, u):
    best, worst = rows["best"] == 1, rows["last"] == 1
    return log_sum(u) - u[best][0] + log_sum(-u[~best]) + u[worst][0]


def independent(rows, u):
    return sum(log_sum(np.append(u[rows["click"] == 0], own)) - own for own in u[rows["click"] == 1])


def draws(rows, u):
    return log_sum(u) - u[rows["click"] == 1].mean() if rows["click"].any() else 0


ANSWERS = {
    "rank": ({"rank": "place"}, ranked),
    "worst": ({"choice": "best", "worst": "last"}, best_and_worst),
    "independent": ({"choice": "click", "several": "independent"}, independent),
    "draws": ({"choice": "click", "several": "draws"}, draws),
}
PLACES = {"partial": {4: np.nan, 5: np.nan}, "tied": {2: 1, 3: 1}, "tied lower": {3: 2, 5: 4}}


@pytest.mark.parametrize(("kind", "places"), [*((kind, None) for kind in ANSWERS), *(("rank", p) for p in PLACES)])
def test_the_likelihood_is_the_plain_one_with_the_set_as_shown_for_context(kind, places):
    keys, nll_of_set = ANSWERS[kind]
    frame = slates(25).replace({"place": PLACES.get(places, {})})
    fitted = quiet_fit(LCL(), sets_of(frame.sample(frac=1, random_state=1), **keys))
    assert fitted.nll == pytest.approx(plain_fit(frame, nll_of_set), abs=1e-4)


@pytest.mark.parametrize("kind", ["rank", "worst", "independent"])
def test_a_wide_table_gives_the_same_sets(kind):
    frame, keys = slates(20), ANSWERS[kind][0]
    wide = frame.pivot(index="task", columns="alt", values=["price", "stars", "place", "click"])
    wide.columns = [f"{stem}_{label}" for stem, label in wide.columns]
    for name in ("best", "last"):
        wide[name] = frame[frame[name] == 1].set_index("task").alt
    ours, theirs = ChoiceSets.from_wide(wide, features=["price", "stars"], **keys), sets_of(frame, **keys)
    assert all(torch.equal(getattr(ours, name), getattr(theirs, name)) for name in ("features", "chosen", "excluded"))


@pytest.mark.parametrize("kind", ANSWERS)
def test_an_answer_is_one_observation(kind):
    frame = slates(60).assign(w=lambda rows: rows.task % 3 + 1)
    frame = frame[frame.groupby("task").click.transform("sum").between(1, 4)]
    choices, keys = sets_of(frame, **ANSWERS[kind][0]), ANSWERS[kind][0]
    assert Units(choices).choices_made == frame.task.nunique() == len(choices.shown())
    parts = [*split(choices), folds(choices, 3)[1][0][1]]
    assert sum(len(part.set_numbers.unique()) for part in parts[:3]) == frame.task.nunique()
    assert all(torch.isin(choices.answers, part.answers).sum() == len(part) for part in parts)
    # Its robust errors are those clustered by set, and a weight is so many more answers.
    count = frame.task.nunique()
    robust = slopes(quiet_fit(MNL(), choices, errors="robust"), "std_error_original")
    by_set = quiet_fit(MNL(), sets_of(frame, **keys, cluster="task"), errors="clustered")
    assert robust * math.sqrt(count / (count - 1)) == pytest.approx(slopes(by_set, "std_error_original"))
    copies = pd.concat([frame[frame.w > k].assign(task=lambda rows, k=k: rows.task + 1000 * k) for k in range(3)])
    weighted, written = (
        quiet_fit(MNL(), each, errors="robust")
        for each in (sets_of(frame, **keys, weight="w"), sets_of(copies, **keys))
    )
    assert slopes(weighted, "std_error_original") == pytest.approx(slopes(written, "std_error_original"))


@pytest.mark.parametrize("keys", [ANSWERS["independent"][0], ANSWERS["draws"][0], {"rank": "place"}])
def test_several_picks_and_ties_take_sandwich_errors_unasked(keys):
    choices = sets_of(slates(60).replace({"place": {2: 1}}), **keys)
    asked, unasked = (quiet_fit(MNL(), choices, errors=errors) for errors in ("robust", "classical"))
    assert unasked.summary()["errors"] == "robust"
    assert slopes(unasked, "std_error") == pytest.approx(slopes(asked, "std_error"))


def test_independent_clicks_with_an_option_to_choose_nothing_give_each_items_own_odds():
    fit = quiet_fit(MNL(), sets_of(slates(3000), choice="click", several="independent", outside="none"))
    assert np.abs((slopes(fit) - [*TRUTH, 0.5]) / slopes(fit, "std_error_original")).max() < 3


@pytest.mark.parametrize(
    ("kind", "more"),
    [*((kind, {}) for kind in ANSWERS), ("independent", {"outside": "none"}), ("rank", {"weight": "w"})],
)
def test_simulated_answers_are_of_the_same_kind_and_give_back_the_model(kind, more):
    frame = slates(1500).assign(w=2).replace({"place": {4: np.nan, 5: np.nan} if more else {}})
    choices = sets_of(frame, **ANSWERS[kind][0], **more)
    fit = quiet_fit(MNL(), choices)
    drawn = simulated(fit.model, choices, seed=1)
    assert drawn.origin.response == choices.origin.response
    assert Units(drawn).choices_made == Units(choices).choices_made
    assert "outside" in more or drawn.set_weights().sum() == pytest.approx(choices.set_weights().sum())
    assert len(drawn) != len(choices) or not torch.equal(drawn.chosen, choices.chosen)
    again = quiet_fit(MNL(), drawn)
    assert np.abs((slopes(again) - slopes(fit)) / slopes(again, "std_error_original")).max() < 3.5


def counts():
    frame = slates(12, size=3)
    shares = np.exp(frame["mean"] - frame.groupby("task")["mean"].transform(logsumexp)).to_numpy().reshape(-1, 3)
    return frame.assign(n=np.random.default_rng(0).multinomial(80, shares).ravel())


def written_out(frame, weighted=False):
    """A set for each person, or for each item that anyone chose."""
    picks = frame[frame.n > 0] if weighted else frame.loc[frame.index.repeat(frame.n)]
    picks = picks[["task", "alt", "n"]].rename(columns={"alt": "pick"}).assign(person=np.arange(len(picks)))
    return picks.merge(frame.drop(columns="n"), on="task")


@pytest.mark.parametrize("form", ["count", "weight"])
def test_counts_give_the_figures_of_the_choices_written_out(form):
    frame, keys = counts(), {"situation": "person", "choice": "pick"}
    counted = sets_of(frame, count="n") if form == "count" else sets_of(written_out(frame, True), **keys, weight="n")
    found = []
    for choices in (counted, sets_of(written_out(frame), **keys)):
        fit, parts = quiet_fit(LCL(), choices, errors="robust"), split(choices, seed=3)
        models = [quiet_fit(model, parts.train).model for model in (LCL(), MNL())]
        figures = holdout.score(*models, parts, clustered=False)[0]
        figures |= {name: fit.summary()[name] for name in ("nll", "null_nll", "bic")}
        figures["errors"] = fit.coefficients().std_error.sum()
        figures["folds"] = sum(fit.model.nll(test) * k for k, (_, test) in enumerate(folds(choices, 3)[1]))
        found.append({name: float(value) for name, value in figures.items() if value is not None})
    assert found[0] == pytest.approx(found[1], rel=1e-6) and found[0]["choices"] == 192


def test_a_set_that_stands_for_many_people_gets_a_draw_for_each():
    choices = sets_of(counts(), count="n")
    fit = quiet_fit(MNL(), choices)
    drawn = [simulated(fit.model, choices, seed) for seed in range(200)]
    assert all(torch.equal(each.shown().weights, torch.full((12,), 80.0).double()) for each in drawn)
    firsts = [float(each.weights[(each.set_numbers == 0) & (each.chosen == 0)].sum()) for each in drawn]
    p = float(fit.model.probabilities(choices.shown())[0])
    assert np.mean(firsts) == pytest.approx(80 * p, abs=1) and np.var(firsts) == pytest.approx(
        80 * p * (1 - p), rel=0.3
    )


def test_counts_in_the_billions_are_split_without_writing_them_out():
    parts = split(sets_of(counts().assign(n=lambda rows: rows.n * 10**7), count="n"))
    assert [float(part.weights.sum()) / 96e8 for part in parts] == pytest.approx([0.6, 0.2, 0.2], abs=1e-4)


@pytest.mark.parametrize("keys", [{"count": "click"}, *(keys for keys, _ in ANSWERS.values())])
def test_predictions_are_for_the_sets_as_shown(keys):
    frame = slates(30)
    fit = quiet_fit(LCL(), choices := sets_of(frame, **keys))
    from_frame, from_sets = fit.predict(frame[["task", "alt", "price", "stars"]]), fit.predict(choices.shown())
    assert from_frame.groupby("task").probability.sum().tolist() == pytest.approx([1] * 30)
    pd.testing.assert_frame_equal(from_sets, from_frame.loc[from_sets.index])


@pytest.mark.parametrize(
    ("keys", "change", "message"),
    [
        ({"count": "click"}, {"click": -1}, "whole number.*line 9 of"),
        ({"count": "click"}, {"click": 0.5}, "whole number.*line 9 of"),
        ({"count": "click"}, {"click": np.nan}, "whole number.*line 9 of"),
        ({"rank": "place"}, {"place": 0}, "a place, 1 or more.*line 9 of"),
        ({"rank": "place"}, {"alt": "A"}, r"an item twice \(task 2\).*line 9 of"),
        ({"choice": "best", "worst": "last"}, {"best": 1, "last": 1}, r"also the worst \(task 2\).*line \d+ of"),
        ({"choice": "best", "count": "click"}, {}, "takes the place of data.choice.*data.weight"),
        ({"rank": "place", "count": "click"}, {}, "different kinds"),
        ({"choice": "click", "several": True}, {}, "independent.*draws"),
        ({"choice": "place"}, {}, "data.count.*data.rank"),
        ({"rank": "place", "outside": "none"}, {}, "must list that option"),
        ({"rank": "task"}, {}, "No set prefers one item to another"),
        ({"choice": "click"}, {}, "data.several=independent or data.several=draws.*bias"),
    ],
)
def test_bad_answers_are_refused_with_their_row(keys, change, message, saved):
    frame = slates(8).astype({"click": float})
    frame.loc[7, list(change)] = list(change.values())
    with pytest.raises(ContextLogitError, match=message):
        _ = TableDataModule(path=saved(frame.to_csv(index=False)), **KEYS | keys).choices


@pytest.mark.parametrize("margins", [["Total"], ["All pages"], ["Total", "All pages"]])
def test_a_pivot_tables_totals_are_no_item_and_no_set(margins):
    wide = pd.DataFrame({"Basic": [118, 90], "Pro": [82, 110]}, index=["plain", "decoy"])
    if "Total" in margins:
        wide["Total"] = wide.sum(axis=1)
    if "All pages" in margins:
        wide.loc["All pages"] = wide.sum()
    long = wide.rename_axis(index="page", columns="plan").stack().reset_index(name="n")
    with pytest.raises(ContextLogitError, match=r"There is a total on row \d"):
        ChoiceSets.from_long(long, situation="page", item="plan", count="n")
    with pytest.raises(ContextLogitError, match="There is a total on row"):
        ChoiceSets.from_wide(wide.add_prefix("n_"), count="n")
    brand = long.assign(n=long.n + 7 * (long.index == 0))  # Now they are only names.
    assert ChoiceSets.from_long(brand, situation="page", item="plan", count="n").weights.sum() == brand.n.sum()


def test_sets_that_prefer_nothing_are_left_out_with_a_note():
    frame = slates(40)
    frame.loc[frame.task == 3, "click"] = 0
    with pytest.warns(ContextLogitWarning, match=r"no chosen item \(task [\d, ]*3.*data\.outside=none"):
        sets_of(frame, choice="click", several="draws")


def test_simulated_rankings_keep_their_ties():
    choices = sets_of(slates(30).replace({"place": {3: 2, 5: np.nan}}), rank="place")
    drawn = simulated(quiet_fit(MNL(), choices).model, choices, seed=0)
    assert drawn.excluded.view(-1, 4, 5).sum(2).tolist() == [[0, 2, 2, 3]] * 30


def test_the_order_of_tied_rows_changes_nothing():
    frame = slates(1, size=4).assign(place=[1, 1, 1, 2])
    model = quiet_fit(MNL(), sets_of(slates(20, size=4), rank="place")).model
    nlls = [model.nll(sets_of(frame.iloc[list(order)], rank="place")) for order in itertools.permutations(range(4))]
    assert np.ptp(nlls) < 1e-12


@pytest.mark.parametrize(
    ("file", "keys", "nll"),
    [
        (
            "game.csv",
            "data.situation=person data.item=platform data.rank=rank data.features=[own] data.by_item=[hours,age] "
            "data.base=PC",
            516.552,
        ),
        ("nascar.csv", "data.situation=race data.item=driver data.rank=place data.query='driver<=83'", 4191.097),
    ],
)
def test_published_rankings_from_one_command_line(file, keys, nll, shared, tmp_path):
    command = f"model=mnl holdout=false logger=none data=table data.constants=true {keys}".split()
    result = run(config_of(*command, f"data.path={shared / 'data/rankings' / file}"), tmp_path)
    assert result["fit"]["nll"] == pytest.approx(nll, abs=5e-4)
    assert result["data"]["choices"] == {"game.csv": 91, "nascar.csv": 36}[file]
    assert file != "game.csv" or result["fit"]["original_units"]["parameters"]["theta"][0] == pytest.approx(
        0.96337, abs=1e-5
    )
