"""The best offer, against trying every offer with `predict`; and its guards."""

import itertools
from contextlib import nullcontext
from functools import cache

import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose

import contextlogit as cl
from benchmarks.assortment import as_fit, instances
from contextlogit.fitting.market.estimate import Estimate
from contextlogit.fitting.offers import search
from contextlogit.fitting.offers.best import corrected
from contextlogit.fitting.uncertainty import Uncertainty
from tests.support import quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")

PLANS = pd.DataFrame(
    {
        "plan": list("abcdef"),
        "price": [4.0, 6, 7, 9, 11, 12],
        "quality": [1.0, 3, 2, 4, 3.5, 5],
        "cost": [1, 2, 1, 4, 3, 6],
        "income": 2,
    },
    index=range(10, 16),
)


def visit_table(count=500, slope=-0.4):
    random = np.random.default_rng(0)
    shown = [random.permutation(6)[: random.integers(1, 5)] for _ in range(count)]
    frame = PLANS.iloc[np.concatenate(shown)].assign(visit=np.arange(count).repeat(list(map(len, shown))))
    frame = frame.reset_index(drop=True)
    frame["price"] += random.uniform(-2, 2, len(frame))
    frame["person"], frame["income"] = frame["visit"] // 5, frame["visit"] // 5 % 3
    utility = slope * (frame["price"] - 8) + 0.7 * (frame["quality"] - 4) + random.gumbel(size=len(frame))
    best = utility.groupby(frame["visit"]).transform("max")
    frame["chosen"] = (utility == best) & (best > random.gumbel(size=count)[frame["visit"]])
    return frame


def visits(slope=-0.4, **keys):
    keys = {"features": ["price", "quality"], "item": "plan", "outside": "none", "chooser": "person"} | keys
    return cl.ChoiceSets.from_long(visit_table(slope=slope), situation="visit", choice="chosen", **keys)


class Own(cl.ChoiceModel):
    def create(self, names):
        self.theta = torch.nn.Parameter(torch.zeros(len(names)))
        self.fame = torch.nn.Parameter(torch.zeros(len(self.label_names)))

    def utility(self, batch):
        return batch.x @ self.theta + self.fame[batch.labels] * batch.means[batch.index, 0]


MODELS = {
    "mnl": cl.MNL,
    "lcl": cl.LCL,
    "relations": lambda: cl.MNL(relations=["attraction", "compromise"]),
    "classes": lambda: cl.MixedLogit(components=2, restarts=1, l2=0.01),
    "membership": lambda: cl.MixedLogit(components=2, restarts=1, l2=0.01, membership=["income"]),
    "dlcl": lambda: cl.DLCL(restarts=1, l2=0.01),
    "random": lambda: cl.MNL(random={"quality": "normal"}, draws=32),
    "regret": cl.Regret,
    "nested": lambda: cl.Nested(nests={"cheap": ["a", "b", "c"]}),
    "own": Own,
    "halo": cl.Halo,
    "curves": lambda: cl.MNL(curves=["price"]),
}


@cache
def fitted(name, **keys):
    return quiet_fit(MODELS[name](), visits(**{key: list(v) if isinstance(v, tuple) else v for key, v in keys.items()}))


def brute_force(fit, pages, value="price - cost"):
    """Each page's value. A page is a frame."""
    frame = pd.concat(pages, keys=range(len(pages)), names=["visit", None]).reset_index(0).reset_index(drop=True)
    earned = fit.predict(frame)["probability"].loc[frame.index].astype(float) * frame.eval(value)
    return earned.groupby(frame["visit"].to_numpy()).sum().to_numpy()


def pages_of(catalogue, sizes):
    rows = (list(each) for size in sizes for each in itertools.combinations(range(len(catalogue)), size))
    return [page for each in rows if (page := catalogue.iloc[each])["plan"].is_unique]


@pytest.mark.parametrize("name", MODELS)
def test_it_equals_brute_force_by_enumeration_and_by_local_search(name, monkeypatch):
    pages = pages_of(PLANS, (1, 2, 3))
    values = brute_force(fitted(name), pages)
    monkeypatch.setattr(search, "RESTARTS", 3)
    for most in (1000, 0):
        monkeypatch.setattr(search, "MOST_ENUMERATED", most)
        offer = fitted(name).best_offer(PLANS, "price - cost", size=3, extrapolate=True)
        assert offer.exhaustive == (most > 0) and offer.items.index.equals(pages[values.argmax()].index)
        assert offer.uncorrected == pytest.approx(values.max())
        assert offer.items.eval("probability * (price - cost)").sum() == pytest.approx(values.max())
        assert offer.low < offer.value < offer.high and offer.value <= offer.uncorrected + 1e-12


@pytest.mark.parametrize("most", [10_000, 0])
@pytest.mark.parametrize("name", ["mnl", "relations"])
def test_levels_kept_items_and_rivals(name, most, monkeypatch):
    monkeypatch.setattr(search, "MOST_ENUMERATED", most)
    ours = pd.concat([PLANS[:4].assign(price=price) for price in (5.0, 8.0)])
    pages = [pd.concat([page, PLANS[5:]]) for page in pages_of(ours, (2, 3)) if "a" in set(page["plan"])]
    values = brute_force(fitted(name), pages, "(price - cost) * (plan != 'f')")
    asked = {"keep": "A", "rivals": ["f"], "levels": {"price": [5, 8]}, "min_size": 2, "extrapolate": True}
    offer = fitted(name).best_offer(PLANS.drop(14), "price - cost", 3, **asked)
    assert offer.uncorrected == pytest.approx(values.max()) and "f" not in set(offer.items["plan"])


@pytest.mark.parametrize("name", ["mnl", "lcl", "classes", "halo"])
@pytest.mark.parametrize("features", [None, ["price"]])
def test_constants_that_are_looked_up(name, features, monkeypatch):
    monkeypatch.setattr("contextlogit.tables.features.MAX_CONSTANT_COLUMNS", 2)
    fit = quiet_fit(MODELS[name](), choices := visits(features=features, constants=True))
    assert "asc_b" not in choices.names
    offer = fit.best_offer(PLANS, "price - cost", 2, extrapolate=True)
    assert offer.uncorrected == pytest.approx(brute_force(fit, pages_of(PLANS, (1, 2))).max())
    with pytest.raises(cl.ContextLogitError, match="was not fitted on 'z'"):
        fit.best_offer(PLANS.assign(plan=list("abcdez")), "price")
    score, page = fit.scorer(), PLANS[:3].assign(visit=0)
    for labels in ("abc", "azc"):
        wanted = fit.predict(page.assign(plan=list(labels)))["probability"][:3]
        assert_allclose(score(page[score.features].to_numpy(), list(labels)), wanted)
    table = fit.what_if(page, remove=["a"], value="price").set_index("item")
    assert table.loc["all", "revenue_after"] == pytest.approx(brute_force(fit, [PLANS[1:3]], "price")[0])
    assert table["direct"].isna().all() == (name == "halo")


def test_halos_are_trusted_only_for_pairs_and_sizes_that_were_seen():
    pages = [("a", "b"), ("b", "c"), ("c", "d"), ("a", "d")]
    counts = pd.DataFrame([(page, plan, 30) for page, plans in enumerate(pages) for plan in (*plans, "none")])
    counts.columns = ["page", "plan", "buyers"]
    fit = quiet_fit(
        cl.Halo(), cl.ChoiceSets.from_long(counts, situation="page", item="plan", count="buyers", outside="none")
    )
    catalogue = pd.DataFrame({"plan": list("abcd"), "margin": [10, 1, 9, 2]})
    assert fit.best_offer(catalogue, "margin").items["plan"].tolist() == ["a", "d"]
    for plans, differs in (("ac", "pairs never offered together"), ("a", "the size of the set")):
        with pytest.warns(cl.ContextLogitWarning, match=differs):
            fit.predict(pd.DataFrame({"page": 0, "plan": [*plans, "none"]}))


def test_a_price_that_the_model_does_not_read_cannot_be_set():
    with pytest.raises(cl.ContextLogitError, match="differ in price, and in nothing that the model reads"):
        fitted("mnl", features=("quality",)).best_offer(PLANS, "price", levels={"price": [5, 50]})


@pytest.mark.parametrize("form", ["counts", "written out"])
def test_a_model_that_misses_its_menus_gets_a_wider_interval(form, tmp_path):
    def offer(noise):
        random = np.random.default_rng(1)
        frame = pd.DataFrame({"page": np.arange(120) // 3, "plan": ["a", "b", "none"] * 40})
        frame["price"] = random.uniform(5, 10, 120) * (frame["plan"] != "none")
        odds = np.exp((2 - 0.3 * frame["price"]) * (frame["price"] > 0) + random.normal(0, noise, 120))
        frame["buyers"] = (200 * odds / odds.groupby(frame["page"]).transform("sum")).round()
        keys = {"item": "plan", "features": ["price"], "outside": "none"}
        if form == "counts":
            choices = cl.ChoiceSets.from_long(frame, situation="page", count="buyers", **keys)
        else:
            picks = frame.loc[frame.index.repeat(frame["buyers"]), ["page", "plan"]].reset_index(drop=True)
            rows = picks.rename(columns={"plan": "pick"}).reset_index(names="visit").merge(frame)
            rows["chosen"] = rows["pick"] == rows["plan"]
            choices = cl.ChoiceSets.from_long(rows, situation="visit", choice="chosen", **keys)
        quiet_fit(cl.MNL(), choices).save(tmp_path / "model.ckpt")
        return (fit := cl.load(tmp_path)).best_offer(frame[:2], "price"), fit._facts["misfit"]

    (fits, none), (misses, found) = offer(0), offer(0.4)
    assert none is None and not fits.notes and "misses the shares of the 40 menus" in misses.notes[0]
    assert found["deviation"] == pytest.approx(0.4, abs=0.07) and misses.high - misses.low > 10 * (fits.high - fits.low)


def test_the_count_of_offers_is_that_of_the_enumeration():
    random = np.random.default_rng(0)
    for _ in range(30):
        item, kept = np.arange(5).repeat(random.integers(1, 4, 5)), random.random(5) < 0.2
        fewest = max(kept.sum(), random.integers(1, 4))
        rules = search.Rules(item, kept, fewest, random.integers(fewest, 6))
        sizes = range(rules.fewest, rules.most + 1)
        slow = {
            each
            for size in sizes
            for each in itertools.combinations(range(len(item)), size)
            if len(set(item[list(each)])) == size and set(np.flatnonzero(kept)) <= set(item[list(each)])
        }
        assert {tuple(sorted(row[row >= 0])) for row in rules.every_offer()} == slow and rules.count() == len(slow)


def test_it_averages_over_choosers_and_reads_a_file(tmp_path):
    fit = fitted("mnl", controls=("income",), constants=True)
    pages = pages_of(PLANS, (1, 2))
    values = sum(
        share * brute_force(fit, [page.assign(income=income) for page in pages])
        for income, share in ((0, 0.25), (2, 0.75))
    )
    PLANS.rename(columns={"price": "Price"}).to_csv(path := tmp_path / "plans.csv", sep=";", decimal=",", index=False)
    offer = fit.best_offer(path, "price - cost", 2, choosers=pd.DataFrame({"income": [0, 2, 2, 2]}))
    assert offer.uncorrected == pytest.approx(values.max())
    with pytest.raises(cl.ContextLogitError, match="describes the chooser: add it, or give choosers"):
        fit.best_offer(PLANS.drop(columns="income"), "price")


def test_hard_instances_reach_their_optimum(shared):
    for instance, optimum in itertools.islice(instances(shared / "data"), 0, None, 9):  # A benchmark tries all 70.
        fit, catalogue = as_fit(instance)
        assert fit.best_offer(catalogue, "revenue", rivals=["nothing"]).value == pytest.approx(optimum, abs=1e-7)


def test_with_one_offer_the_interval_is_the_delta_methods_and_ties_are_marked_down():
    known = Uncertainty(torch.eye(2).double(), torch.zeros(2, 0), torch.zeros(2, 0), 2, 1e-6, None)
    tied = Estimate(torch.tensor([5.0, 5.0]).double(), torch.eye(2).double())
    assert_allclose(corrected(tied[:1], known), [5, 5 - 1.96, 5 + 1.96], atol=0.1)
    assert corrected(tied, known)[0] == pytest.approx(5 - np.pi**-0.5, abs=0.03)  # The mean of the greater of two.
    assert np.ptp(corrected(tied, known)) == pytest.approx(2 * 1.96, abs=0.2)  # A tie does not make it more precise.


def test_the_search_stays_in_the_fitted_region_unless_told_otherwise():
    asked = {"value": "price", "size": 1, "levels": {"price": [3, 1000]}}
    liked = quiet_fit(cl.MNL(), visits(slope=0.2))
    with pytest.warns(cl.ContextLogitWarning, match="own share rises with its price .* this one among them"):
        inside = liked.best_offer(PLANS, **asked)
    assert inside.items["price"].item() == 3 and "left out 6 of 12 candidates" in inside.notes[0]
    beyond = liked.best_offer(PLANS, **asked, extrapolate=True)
    assert beyond.items["price"].item() == 1000 and any("is an extrapolation" in note for note in beyond.notes)
    assert not fitted("mnl").best_offer(PLANS, "price").notes


def test_a_decoy_is_no_farther_from_its_target_than_those_that_were_seen():
    random = np.random.default_rng(0)
    price = random.uniform(2, 10, (400, 1)) + np.array([0, 3, 3.3])
    quality = random.uniform(0.2, 0.4, (400, 1)) * price - np.array([0, 0, 0.3])
    gain = np.array([0, 1.5, 0]) * (has_decoy := np.arange(400) % 2 == 0)[:, None]
    utility = -0.5 * price + quality + gain + random.gumbel(size=(400, 3)) - 99 * np.outer(~has_decoy, [0, 0, 1])
    frame = pd.DataFrame({"price": price.ravel(), "quality": quality.ravel(), "set": np.arange(1200) // 3})
    frame["chosen"] = (utility == utility.max(1, keepdims=True)).ravel()
    frame = frame[utility.ravel() > -50]
    choices = cl.ChoiceSets.from_long(frame, situation="set", choice="chosen", features=["price", "quality"])
    fit = quiet_fit(cl.MNL(relations=["attraction"]), choices)
    catalogue = pd.DataFrame({"price": [5, 8, 8.3], "quality": [1.5, 2.4, 2.2]}, ["rival", "ours", "decoy"])
    catalogue.loc["far"] = 13, 1.6
    asked = {"target": "ours", "rivals": "rival", "size": 2}
    assert "far" in fit.best_offer(catalogue, **asked, extrapolate=True).items.index
    assert fit.best_offer(catalogue, **asked).items.index.tolist() == ["ours", "decoy"]


def test_given_parameters_may_have_an_option_to_choose_nothing():
    fit = cl.Fit.from_model(cl.MNL.given([-0.4, 0.7, 1.0], names=["price", "quality", "none"], outside="none"))
    odds = [np.exp(page.eval("0.7 * quality - 0.4 * price")) for page in pages_of(PLANS, (1, 2))]
    wanted = max(each @ PLANS["price"][each.index] / (each.sum() + np.e) for each in odds)
    assert fit.best_offer(PLANS, "price", 2).value == pytest.approx(wanted)


def test_only_an_item_whose_price_varied_can_be_at_the_highest_tried():
    offer = fitted("mnl").best_offer(PLANS, "price", levels={"price": {"d": [4, 5]}}, keep="d")
    assert offer.notes == ["The best price of d is the highest that was tried, so a higher may earn more."]


def test_revenue_has_no_maximum_where_everyone_must_buy():
    fit = cl.Fit.from_model(cl.MNL.given([-1.0, 1.0], names=["price", "quality"]))
    with pytest.warns(cl.ContextLogitWarning, match="revenue has no maximum"):
        assert fit.best_offer(PLANS, "price").items["plan"].tolist() == ["f"]


@pytest.mark.parametrize(
    ("catalogue", "asked", "message"),
    [
        (PLANS, {"value": None}, "Say what to aim at"),
        (PLANS, {"value": "margin"}, "'margin', which is no column"),
        (PLANS, {"keep": ["a", "b"], "size": 1}, "size allows 1 items, and 2 items must be kept"),
        (PLANS, {"min_size": 7}, "there are 6 items"),
        (PLANS, {"size": 0}, "1 or more"),
        (PLANS, {"value": PLANS["price"]}, "Add the values to the catalogue"),
        (PLANS, {"keep": ["z"]}, "keep names 'z', which is no item"),
        (PLANS, {"keep": "a", "rivals": "a"}, "is a rival's"),
        (PLANS, {"levels": {"price": [5, np.inf]}}, "without a bound"),
        (PLANS, {"levels": {"price": None}}, "without a bound"),
        (PLANS, {"levels": {"prize": [5]}}, "Did you mean 'price'"),
        (PLANS, {"levels": {"price": [500]}}, "No allowed offer lies inside the region"),
        (PLANS, {"min_size": 6}, r"nearest differs in the number of items \(fitted up to 4\)"),
        (PLANS.drop(columns="quality"), {}, "reads 'quality', and the catalogue has no such column"),
        (PLANS.assign(quality=[1, 2, None, 4, 5, 5]), {}, r"missing value in column 'quality' \(rows 12\)"),
        (PLANS.assign(cost=[1, 2, None, 4, 5, 5]), {"value": "cost"}, "missing or no finite number in rows 12"),
        (PLANS[:0], {}, "has no items"),
    ],
)
def test_a_bad_question_is_refused(catalogue, asked, message):
    with pytest.raises(cl.ContextLogitError, match=message):
        fitted("lcl").best_offer(catalogue, **{"value": "price"} | asked)


def test_new_labels_are_fine_unless_the_model_has_constants():
    renamed = PLANS.assign(plan=list("uvwxyz"))
    values = [fitted("lcl").best_offer(each, "price", 2).value for each in (PLANS, renamed, PLANS.drop(columns="plan"))]
    assert_allclose(values, values[0])
    with pytest.raises(cl.ContextLogitError, match="was not fitted on 'u'"):
        fitted("mnl", constants=True).best_offer(renamed, "price")


@pytest.mark.parametrize(
    ("name", "keys"),
    [(name, {}) for name in MODELS] + [("lcl", {"constants": True, "by_item": ("income",), "controls": ("person",)})],
)
def test_the_scorer_gives_what_predict_gives(name, keys):
    fit, page = fitted(name, **keys), PLANS[1:5].assign(visit=0, income=2, person=7)
    score, wanted = fit.scorer(), fit.predict(page)["probability"][:4]
    assert_allclose(score(page[score.features].to_numpy(), list("BCDE"), {"person": 7, "income": 2}), wanted)
    if name != "own":  # That one has no parameter for a new label.
        wanted = fit.predict(page.assign(plan=list("bcdz")))["probability"][:4]
        assert_allclose(score(page[score.features].to_numpy(), list("bcdz"), {"person": 7, "income": 2}), wanted)
    assert (score.logits is not None) == (name in ("mnl", "lcl", "classes", "dlcl"))


def test_the_scorer_says_what_it_lacks():
    score = fitted("mnl", controls=("income",), constants=True).scorer()
    for arguments, message in [
        ([np.ones((2, 3))], r"columns \['price', 'quality'\]"),
        ([[[1, np.nan]]], "NaN"),
        ([[[1, 2]]], r"score\(features, labels\)"),
        ([[[1, 2]], ["a", "b"]], "a label for each of the 1 items"),
        ([[[1, 2]], ["a"]], "chooser's income"),
    ]:
        with pytest.raises(cl.ContextLogitError, match=message):
            score(*arguments)


def test_a_fit_prints_its_coefficients_and_shows_them_in_a_notebook():
    fit = fitted("lcl")
    lines, price = str(fit).splitlines(), fit.coefficients().iloc[0]
    assert lines[0].startswith(f"LCL: NLL {fit.nll:.2f}, parameters 9")
    assert lines[2].split()[:2] == ["price", f"{price['estimate_average_set']:.3f}"]
    assert "<td>price, by the set's mean of quality</td>" in fit._repr_html_()
    assert "Note: A penalty shrinks" in str(fitted("classes"))


def test_evaluate_gives_the_figures_of_the_predictions():
    fit, frame = fitted("lcl"), visit_table(300, slope=-0.2)
    frame["p"] = fit.predict(frame)["probability"][: len(frame)].to_numpy()
    by_visit = frame.groupby("visit")
    ranks = by_visit["p"].rank(ascending=False)[frame["chosen"] & (by_visit["p"].transform("size") > 1)]
    left = (1 - by_visit["p"].sum())[~by_visit["chosen"].any()]
    wanted = {"nll": -np.log([*frame["p"][frame["chosen"]], *left]).sum(), "opt_outs": len(left)}
    wanted |= {"accuracy": (ranks == 1).mean(), "mrr": (1 / ranks).mean()}
    found = fit.evaluate(frame.drop(columns="p"))
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)


def test_a_long_search_reports_its_progress_within_a_climb(monkeypatch):
    reports = []
    monkeypatch.setattr(search, "progress", lambda *_: nullcontext(reports.append))
    monkeypatch.setattr(search, "MOST_ENUMERATED", 0)
    fitted("mnl").best_offer(PLANS, "price")
    assert reports[0] == 0 and reports == sorted(reports) and len(reports) > reports[-1] > search.RESTARTS
