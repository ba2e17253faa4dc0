"""Constants that are looked up, against a column for each; and the halo logit, against plain loops."""

import numpy as np
import pandas as pd
import pytest
import torch

import contextlogit as cl
from contextlogit.kernels.basis import Order
from contextlogit.kernels.low_rank_halo import low_rank_halo, plain_low_rank_halo
from contextlogit.tables import features
from tests.support import config_of, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")

KEYS = {"situation": "set", "choice": "chosen", "item": "item"}


def shop(sets=500, items=6, sizes=(2, 3, 4), lift=0.0, outside=False, seed=0):
    """With p0 on offer, p1 gains `lift` in utility."""
    random, rows = np.random.default_rng(seed), []
    for number in range(sets):
        offered = random.choice(items, random.choice(sizes), replace=False)
        rows += [(number, f"p{each}", np.sin(each) / 2 + lift * (each == 1 and 0 in offered)) for each in offered]
        rows += [(number, "none", 0.0)] if outside else []
    frame = pd.DataFrame(rows, columns=["set", "item", "appeal"])
    frame = frame.assign(price=random.normal(size=len(frame)), who=frame.set // 5, times=1 + frame.set // 5 % 2)
    utility = frame.appeal - 0.5 * frame.price * (frame.item != "none") + random.gumbel(size=len(frame))
    place = utility.groupby(frame.set).rank(ascending=False)
    return frame.assign(chosen=place == 1, place=place, worst=place == place.groupby(frame.set).transform("max"))


def both_ways(frame, monkeypatch, **keys):
    keys = KEYS | {"constants": True, "base": "p2"} | keys
    with_columns = cl.ChoiceSets.from_long(frame, **keys)
    with monkeypatch.context() as patch:
        patch.setattr(features, "MAX_CONSTANT_COLUMNS", 2)
        looked_up = cl.ChoiceSets.from_long(frame, **keys)
    assert "asc_p1" in with_columns.names and "asc_p1" not in looked_up.names
    return with_columns, looked_up


class OwnMNL(cl.ChoiceModel):
    def create(self, names):
        self.theta = torch.nn.Parameter(torch.zeros(len(names)))

    def utility(self, batch):
        return batch.x @ self.theta


@pytest.mark.parametrize(
    ("make", "keys"),
    [
        (cl.MNL, {}),
        (lambda: cl.MNL(l2=0.01), {"features": ["price"], "weight": "times"}),
        (lambda: cl.LCL(effects={"price": "price"}, curves=True), {"features": ["price"], "outside": "none"}),
        (cl.MNL, {"features": ["price"], "worst": "worst"}),
        (cl.Halo, {}),
        (OwnMNL, {"features": ["price"], "outside": "none"}),
        (lambda: cl.MNL(random={"price": "normal"}, draws=16), {"features": ["price"]}),
    ],
)
def test_constants_that_are_looked_up_are_the_same_model(make, keys, monkeypatch, tmp_path):
    frame = shop(outside="outside" in keys)
    forms = both_ways(frame, monkeypatch, chooser="who", **keys)
    one, other = (quiet_fit(make(), choices, errors="clustered") for choices in forms)
    assert other.nll == pytest.approx(one.nll, abs=1e-6)
    tables = [
        each.coefficients().query("status != 'zero'").set_index(["parameter", "on", "of"]) for each in (one, other)
    ]
    columns = ["estimate_original", "std_error_original"]
    columns += [] if "outside" in keys else ["estimate", "std_error"]  # Its constant is then from the average item's.
    pd.testing.assert_frame_equal(*(table[columns].sort_index() for table in tables), atol=2e-4, rtol=0)
    other.save(tmp_path / "model.ckpt")
    new = frame[:40].replace({"item": {"p3": "never seen"}})
    opened = cl.load(tmp_path, OwnMNL if make is OwnMNL else None)
    np.testing.assert_allclose(opened.predict(new).probability, one.predict(new).probability, atol=1e-4)
    np.testing.assert_allclose(opened.predict(forms[1]).probability, one.predict(forms[0]).probability, atol=1e-4)


def test_a_new_item_is_the_average_one_and_the_run_says_so():
    fit = quiet_fit(cl.MNL(), cl.ChoiceSets.from_long(shop(), **KEYS))
    average = fit.coefficients().estimate_original.sum() / 6
    with pytest.warns(cl.ContextLogitWarning, match="not fitted on the items 'new'.*average item"):
        found = fit.predict(pd.DataFrame({"set": 1, "item": ["p0", "new"]}))
    assert found.probability[1] == pytest.approx(1 / (1 + np.exp(-average)))


def test_an_item_that_is_never_chosen_is_shrunk_whatever_the_base(monkeypatch):
    frame = shop()
    frame = frame[~frame.set.isin(frame.set[frame.chosen & (frame.item == "p4")])]
    forms = [*both_ways(frame, monkeypatch), *both_ways(frame, monkeypatch, base="p4")]
    fits = [quiet_fit(cl.MNL(), choices) for choices in forms]
    for fit in fits:
        assert fit.converged and fit.coefficients().std_error.notna().all()
        assert len(fit.warnings) == 1 and "'p4' is never chosen" in fit.warnings[0]
        np.testing.assert_allclose(fit.predict(frame).probability, fits[0].predict(frame).probability, atol=1e-6)
    assert 1e-5 < fits[0].predict(frame).probability[frame.item == "p4"].mean() < 0.01


def test_many_constants_stay_out_of_a():
    fit = quiet_fit(cl.LCL(), cl.ChoiceSets.from_long(shop(items=30), **KEYS, features=["price"], constants=True))
    assert fit.summary()["estimated_parameters"] == 1 + 29 + 1
    assert any("model=halo" in each for each in fit.warnings)


@pytest.mark.parametrize("rank", [None, 2])
def test_the_halo_logit_is_its_formula(rank):
    frame = shop(60)
    choices = cl.ChoiceSets.from_long(frame, **KEYS, features=["price"])
    model = cl.Halo(rank=rank).build(choices)
    model.vector.data.normal_(std=0.1, generator=torch.Generator().manual_seed(0))
    (constants, a), (halos, h) = model.item_parameters.each_block(model.vector.detach())
    a = [0, *constants.effective(a).tolist()]
    h = halos.halos_of(h, torch.arange(6)) if rank is None else torch.inner(*halos.factors(halos.effective(h)))
    slope, expected = float(model.unpack(original_units=True)["theta"][0]), []
    for _, rows in frame.groupby("set"):
        offered = [int(name[1]) for name in rows.item]
        utility = slope * rows.price + [a[i] + sum(float(h[i, j]) for j in offered if j != i) for i in offered]
        expected += list(np.exp(utility) / np.exp(utility).sum())
    assert model.probabilities(choices).tolist() == pytest.approx(expected)


def test_the_sparse_derivatives_are_autograds():
    choices = cl.ChoiceSets.from_long(shop(40, 4), **KEYS, features=["price"], worst="worst", weight="times")
    model = cl.Halo(curves=True).build(choices)
    vector = torch.randn(model.layout.size, generator=torch.Generator().manual_seed(0)).double() / 9
    likelihood = model.likelihood(choices)
    each = torch.autograd.functional.jacobian(lambda at: -likelihood.of_choices(at), vector)
    hessian = torch.autograd.functional.hessian(lambda at: -choices.weights @ likelihood.of_choices(at), vector)
    found = likelihood(vector, Order.HESSIAN)
    torch.testing.assert_close(torch.cat([scores for _, scores in likelihood.scores(vector)]), each)
    torch.testing.assert_close((found.gradient, found.hessian), (choices.weights @ each, hessian))


def test_the_compiled_low_rank_halo_is_the_plain_one():
    generator, sizes = torch.Generator().manual_seed(0), torch.tensor([3, 1, 5, 2])
    factors = torch.randn(2, 6, 3, generator=generator, dtype=torch.float64, requires_grad=True)
    rows = torch.randint(6, (11,), generator=generator), torch.repeat_interleave(sizes), len(sizes)
    torch.testing.assert_close(low_rank_halo(factors, *rows), plain_low_rank_halo(factors, *rows))
    assert torch.autograd.gradcheck(lambda at: low_rank_halo(at, *rows), factors)


def test_many_rare_items_are_shrunk_by_as_much_as_they_differ():
    fitted, fresh = (cl.ChoiceSets.from_long(shop(600, 300, (4,), seed=seed), **KEYS) for seed in (0, 1))
    fit = quiet_fit(cl.MNL(), fitted)
    assert fit.model.nll(fresh) < len(fresh) * np.log(4)  # Better than a guess, which a wide prior is not.
    assert "standard deviation of 0." in fit.warnings[0]


def test_the_halo_logit_needs_labels():
    with pytest.raises(cl.ContextLogitError, match=r"data\.item"):
        cl.fit(cl.Halo(), cl.ChoiceSets.from_long(shop(), situation="set", choice="chosen", features=["price"]))


@pytest.mark.parametrize("lift", [0.0, 2.0])
def test_shrinking_keeps_a_lone_halo_and_drops_the_noise(lift, tmp_path):
    fitted, fresh = (cl.ChoiceSets.from_long(shop(2000, 9, (4,), lift, seed=seed), **KEYS) for seed in (0, 1))
    halo, free, mnl = (quiet_fit(model, fitted) for model in (cl.Halo(), cl.Halo(l2=0.0), cl.MNL()))
    assert halo.model.nll(fresh) < min(free.model.nll(fresh) - 10, mnl.model.nll(fresh) + (-30 if lift else 3))
    shrunk, whole = (each.coefficients().query("parameter == 'halo'").set_index(["on", "of"]) for each in (halo, free))
    if lift:
        assert shrunk.estimate["p1", "p0"] == pytest.approx(whole.estimate["p1", "p0"], rel=0.15)
    np.testing.assert_allclose(shrunk.std_error, whole.std_error, rtol=0.2)
    halo.save(tmp_path / "model.ckpt")
    assert cl.load(tmp_path).model.nll(fresh) == pytest.approx(halo.model.nll(fresh))


@pytest.mark.parametrize(("keys", "nll"), [(["model=mnl"], 4132.916), (["model=halo", "model.l2=0"], 4045.877)])
def test_commuters_modes_match_an_independent_fit(keys, nll, shared, tmp_path):
    path = shared / "data/tables/sfwork.csv.gz"
    table = ["data=table", f"data.path={path}", "data.situation=situation", "data.item=item", "data.choice=chosen"]
    result = cl.run(config_of(*table, *keys, "evidence=false", "holdout=false", "logger=none"), tmp_path)
    assert result["fit"]["nll"] == pytest.approx(nll, abs=1e-3)
