import numpy as np
import pytest

import contextlogit as cl
from contextlogit.analysis.comparisons import comparison_surface
from contextlogit.kernels.comparisons import bump_places, comparison_columns
from contextlogit.kernels.relations import Yardstick
from contextlogit.sections.comparisons import ComparisonSurface
from examples.plugin.cheapest import cheapest
from tests.support import quiet_fit


def pairwise_choices(surface, sets=3000, seed=0):
    """Triples whose items gain the mean of `surface(lead, lag)` over their rivals."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(sets, 3, 2))
    leads = (x[:, :, None] - x[:, None]).clip(0).sum(3) / np.ptp(x, axis=1).sum(1)[:, None, None]
    gains = (surface(leads, leads.swapaxes(1, 2)) * (1 - np.eye(3))).sum(2) / 2
    chosen = (x.sum(2) + gains + random.gumbel(size=(sets, 3))).argmax(1)
    return cl.ChoiceSets(x.reshape(-1, 2), range(0, 3 * sets + 1, 3), chosen)


def test_the_columns_are_each_bumps_mean_over_the_rivals_centred_within_the_set():
    x, sizes, slopes = np.random.default_rng(0).normal(size=(2, 10)), np.array([3, 1, 4, 2]), np.array([1.5, -0.5])
    compared = np.arange(10) != 5
    expected = np.zeros((len(bump_places(5)), 10))
    for rows in ([0, 1, 2], [4, 6, 7], [8, 9]):
        w = x[:, rows].T * slopes
        for i, row in enumerate(rows):
            for gaps in np.delete(w[i] - w, i, 0):
                shares = np.array([gaps[gaps > 0].sum(), -gaps[gaps < 0].sum()]) / np.ptp(w, axis=0).sum()
                expected[:, row] += np.exp(-((4 * np.sqrt(shares) - bump_places(5)) ** 2).sum(1) / 2) / (len(rows) - 1)
        expected[:, rows] -= expected[:, rows].mean(1, keepdims=True)
    yardstick = Yardstick([0, 0], [1, 1], [1, -1], slopes.tolist(), [0, 0])
    assert comparison_columns(x, sizes, yardstick, compared, 5) == pytest.approx(expected)


def test_the_surface_finds_a_planted_ridge_and_stays_flat_without_one():
    found = {}
    for size in (2.5, 0.0):
        choices = pairwise_choices(lambda lead, lag, size=size: size * (lag == 0))
        fit = cl.fit(cl.MNL(comparisons=True), choices)
        surface, shifts = comparison_surface(fit, choices)
        found[size] = fit.model.settings["comparison_smoothing"], surface, shifts.set_index("relation")
    (smoothing, surface, shifts), (flat_smoothing, flat, _) = found.values()
    assert smoothing < flat_smoothing and flat["utility"].abs().max() < 0.1
    assert shifts.at["attraction", "shift"] > 4 * shifts.at["attraction", "std_error"]
    middling = surface[surface["lead"].between(0.2, 0.5)]
    ridge, slope = (middling["utility"][lags].mean() for lags in (middling["lag"] == 0, middling["lag"] > 0.1))
    assert ridge - slope > 1


@pytest.fixture(scope="module")
def study():
    table = cl.DecoyDataModule(people=20).table()
    table["item"] = np.random.default_rng(0).random((400, 3)).argsort(1).ravel().astype(str)
    table["chosen"] *= table["trial"] % 5 > 0
    keys = {"situation": "trial", "choice": "chosen", "item": "item", "chooser": "person", "outside": "none"}
    with pytest.warns(cl.ContextLogitWarning, match="Every set was given"):
        return table, cl.ChoiceSets.from_long(table, features=["price", "quality"], **keys)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        (cl.LCL, {}),
        (cl.MixedLogit, {"components": 2, "restarts": 1, "panel": True}),
        (cl.MNL, {"random": {"price": "normal"}, "draws": 16}),
        (cl.Nested, {"nests": {"near": ["0", "1"]}}),
    ],
    ids=["lcl", "classes", "random", "nests"],
)
def test_every_term_goes_with_each_way_that_people_differ_and_an_opt_out(study, kind, keys, tmp_path):
    table, choices = study
    relations = ["attraction", "rank", "regret", "range", "normalisation", cheapest]
    fit = quiet_fit(kind(relations=relations, comparisons=True, comparison_smoothing=0.01, **keys), choices)
    assert fit.converged and fit.nll < quiet_fit(kind(**keys), choices).nll - 3
    section = ComparisonSurface().run(fit, choices)
    assert section.tables["comparisons"][["utility", "std_error"]].notna().all(axis=None)
    fit.save(tmp_path / "model.ckpt")
    reopened = cl.load(tmp_path / "model.ckpt", theories=[cheapest])
    assert reopened.model.nll(choices) == pytest.approx(fit.nll)
    assert reopened.predict(table).groupby("trial")["probability"].sum().tolist() == pytest.approx([1] * 400)
