import numpy as np
import pytest
from scipy.special import softmax

from contextlogit import LCL, MNL, ContextLogitError, SyntheticDataModule, fit, likelihood_ratio_test
from tests.networks.examples import PlainNetwork, assert_same, is_set
from tests.support import data_of

SMALL = ["data.nodes=70", "data.closures=150"]  # More nodes than one word of a bit set holds.
THETA = [2, 1, 3, 1, 3, 5]
EFFECTS = {
    "synthetic-mnl": {},
    "synthetic-lcl": {(0, 5): 100, (1, 2): 5, (2, 1): -5, (3, 0): -5, (5, 2): 5},
}


def true_A(name):
    A = np.zeros((6, 6))
    for entry, value in EFFECTS[name].items():
        A[entry] = value
    return A


def plain_growth(nodes, closures, A, seed):
    """The recipe, step by step, taking its draws in the generator's order."""
    random, network, clock, choices = np.random.default_rng(seed), PlainNetwork(), 0, []

    def one_of(items):
        return items[int(random.random() * len(items))]

    while len(choices) < closures:
        clock += random.poisson(5)
        u, items = one_of(range(nodes)), []
        if network.out[u] and random.random() < 0.1:
            items = [i for i in network.out[one_of(network.out[u])] if i != u]
        if len(items) > 2:
            rows = np.array([network.features(u, i, clock) for i in items])
            chosen = int(softmax(rows @ (THETA + A @ rows.mean(0))).cumsum().searchsorted(random.random()))
            choices.append((u, rows.tolist(), chosen))
            network.send(u, items[chosen], clock)
        else:
            network.send(u, one_of([i for i in range(nodes) if i != u]), clock)
    return network, choices


@pytest.mark.parametrize("name", EFFECTS)
def test_the_generator_follows_the_recipe(name):
    network, plain = plain_growth(70, 150, true_A(name), seed=5)
    choices = data_of(name, *SMALL, "seed=5").choices
    assert choices.choosers.tolist() == [u for u, _, _ in plain]
    assert choices.origin.edges == len(network.count)
    for number, (_, rows, chosen) in enumerate(plain):
        assert is_set(choices, number, rows, chosen)


@pytest.mark.slow
def test_synthetic_mnl_is_the_papers_size_and_shows_no_effect():
    choices = data_of("synthetic-mnl").choices
    assert (len(choices), choices.origin.nodes) == (50_000, 1000)
    assert choices.origin.edges == pytest.approx(391_294, rel=0.01)
    baseline = fit(MNL(), choices)
    assert baseline.nll == pytest.approx(210_473, rel=0.01)
    assert likelihood_ratio_test(fit(LCL(), choices), baseline).p_value > 0.001


@pytest.mark.slow
def test_the_parameters_of_synthetic_lcl_are_recovered():
    found = fit(LCL(), data_of("synthetic-lcl").choices).summary()["original_units"]
    for name, truth in (("theta", THETA), ("A", true_A("synthetic-lcl"))):
        assert (
            np.abs(np.subtract(found["parameters"][name], truth)) < 4 * np.array(found["standard_errors"][name])
        ).all()


def test_a_seed_gives_one_network(tmp_path, monkeypatch):
    first = data_of("synthetic-lcl", *SMALL).choices
    monkeypatch.setenv("CONTEXTLOGIT_CACHE", str(tmp_path))
    assert_same(first, data_of("synthetic-lcl", *SMALL).choices)
    for change in ("seed=1", "data.A.0.5=0", "data.theta.0=-2", "data.mean_gap=50"):
        assert data_of("synthetic-lcl", *SMALL, change).choices.columns.sum() != first.columns.sum()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"closures": 0}, "data.closures must be at least 1"),
        ({"nodes": 4}, "data.nodes must be at least"),
        ({"closure_probability": 0}, "data.closure_probability must be in"),
        ({"mean_gap": -1}, "data.mean_gap must be between"),
        ({"theta": [1, 2]}, "data.theta must be 6 finite numbers"),
        ({"A": [[1, 2], [3]]}, "data.A must be 6 x 6 finite numbers"),
        ({"nodes": 10**7}, "need more memory"),
        ({"closures": 10**12}, "data.max_items"),
        ({"max_items": 200_000}, "data.max_items"),
    ],
)
def test_an_impossible_recipe_is_refused(options, message):
    with pytest.raises(ContextLogitError, match=message):
        SyntheticDataModule(**options).build()
