"""The same choices in another form give the same likelihood, fit, errors and predictions, whatever the model."""

import numpy as np
import pandas as pd
import pytest
import torch

import contextlogit as cl
from tests.support import quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")

KEYS = {"situation": "trip", "choice": "chosen", "item": "mode", "chooser": "who", "features": ["price", "time"]}
RENAMED = {"bus": "a bus", "car": "Car No. 2", "rail": "train", "tram": "zz", "none": "none"}  # In the same order.


def models(nest=("bus", "rail")):
    return {
        "mnl": cl.MNL(),
        "penalised lcl": cl.LCL(l2=0.01),
        "every term": cl.LCL(l2=0.01, curves=True, knots=2, products=True, relations=["attraction", "similarity"]),
        "nested": cl.Nested(nests={"transit": list(nest)}),
        "regret": cl.Regret(),
        "mixed logit": cl.MixedLogit(components=2),
        "latent classes": cl.MixedLogit(components=2, panel=True),
        "dlcl": cl.DLCL(),
        "random": cl.MNL(random={"price": "normal", "time": "negative_lognormal"}, draws=32),
        "correlated": cl.MNL(random={"price": "normal", "time": "normal"}, correlated=True, draws=32),
        "theories": cl.MNL(l2=0.01, relations=["rank", "regret", "range", "normalisation", "compromise"]),
        "halo": cl.Halo(),
        "low-rank halo": cl.Halo(rank=2),
        "deep sets": cl.DeepSets(width=3),
    }


WITH_ONE_OPTIMUM = ["mnl", "penalised lcl", "every term", "nested", "regret", "theories", "halo"]


def trips(outside, seed=0):
    random, count = np.random.default_rng(seed), 240
    frame = pd.DataFrame({"trip": np.arange(count).repeat(5), "mode": list(RENAMED) * count})
    frame = frame.assign(
        who=frame.trip // 4, price=random.normal(5, 1, len(frame)), time=random.normal(size=len(frame))
    )
    frame = frame[np.where(frame["mode"] == "none", outside, (frame["mode"] != "tram") | (frame.trip % 3 == 0))]
    utility = (5 - frame.price - 0.5 * frame.time) * (frame["mode"] != "none") + random.gumbel(size=len(frame))
    return frame.assign(chosen=utility == utility.groupby(frame.trip).transform("max"), times=1 + frame.who % 2)


def written_out(frame):
    again = frame[frame.times == 2]
    again = again.assign(trip=again.trip + 1000, who=again.who + 1000).set_axis(again.index + 10_000)
    return pd.concat([frame, again]).assign(times=1)


FORMS = {
    "reordered": lambda frame: frame.sample(frac=1, random_state=1),
    "renamed": lambda frame: frame.assign(mode=frame["mode"].map(RENAMED), trip="t" + frame.trip.astype(str)),
    "shifted": lambda frame: frame.assign(price=frame.price + 2000, time=frame.time - 7),
    "rescaled": lambda frame: frame.assign(price=frame.price * 1000, time=frame.time / 60),
    "written out": written_out,
}


def both_forms(kind, form, outside):
    frame = trips(outside)
    nest = [RENAMED["bus"], RENAMED["rail"]] if form == "renamed" else ["bus", "rail"]
    keys = KEYS | {"weight": "times", "constants": True, "outside": "none" if outside else None}
    for model, table in ((models()[kind], frame), (models(nest)[kind], FORMS[form](frame))):
        yield model, table, cl.ChoiceSets.from_long(table, **keys)


@pytest.mark.parametrize("outside", [False, True], ids=["", "opt-out"])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [kind for kind in models() if kind not in WITH_ONE_OPTIMUM])
def test_the_likelihood_at_fixed_parameters(kind, form, outside):
    found = []
    for model, _, choices in both_forms(kind, form, outside):
        with torch.no_grad():
            for each in model.build(choices).parameters():
                each.normal_(std=0.3, generator=torch.Generator().manual_seed(0))
        chosen = model.log_probabilities(choices)[choices.ptr[:-1] + choices.chosen]
        found.append((float(choices.set_weights() @ chosen), model.nll(choices)))
    assert found[1][0] == pytest.approx(found[0][0], rel=1e-9)
    if not (
        kind in ("random", "correlated") and form in ("reordered", "written out")
    ):  # Each person then has other draws.
        assert found[1][1] == pytest.approx(found[0][1], rel=1e-9)


@pytest.mark.parametrize("outside", [False, True], ids=["", "opt-out"])
@pytest.mark.parametrize("kind", WITH_ONE_OPTIMUM)
def test_the_fit_its_errors_and_its_predictions(kind, outside):
    first = None
    for form in FORMS:
        (model, frame, choices), (other_model, other_frame, other_choices) = both_forms(kind, form, outside)
        first, other = first or quiet_fit(model, choices), quiet_fit(other_model, other_choices)
        assert other.nll == pytest.approx(first.nll, abs=1e-4), form
        for column in ("estimate", "std_error"):
            np.testing.assert_allclose(
                other.coefficients()[column], first.coefficients()[column], atol=1e-4, err_msg=form
            )
        predicted = other.predict(other_frame).probability[frame.index]
        np.testing.assert_allclose(predicted, first.predict(frame).probability, atol=1e-5, err_msg=form)


@pytest.mark.parametrize("keys", [{}, {"curves": True, "knots": 2}, {"products": True}])
def test_in_original_units_the_opt_out_is_worth_its_constant(keys):
    """With one optimum and no penalty, that is the model of a table that has zeros on its rows."""
    frame = trips(outside=True)
    fit = quiet_fit(cl.MNL(**keys), cl.ChoiceSets.from_long(frame, **KEYS, outside="none"))
    table, is_item = fit.coefficients(), frame["mode"] != "none"
    x = frame[["price", "time"]].mul(is_item, axis=0).assign(asc_none=1.0 * ~is_item)
    utility = 0
    for row in table.itertuples():
        column = x[row.on] * (x[row.of] if row.parameter == "products" else 1)
        utility += row.estimate_original * (column.clip(lower=row.knot) if row.parameter == "curves" else column)
    expected = np.exp(utility) / np.exp(utility).groupby(frame.trip).transform("sum")
    np.testing.assert_allclose(fit.predict(frame).probability, expected, atol=1e-10)


def test_regret_does_not_depend_on_the_base_of_its_constants():
    fits = [
        quiet_fit(cl.Regret(), cl.ChoiceSets.from_long(trips(False), **KEYS, constants=True, base=base))
        for base in ("bus", "tram")
    ]
    assert fits[0].nll == pytest.approx(fits[1].nll, abs=1e-6)
