import itertools
import json

import numpy as np
import pytest
import torch

from contextlogit import DLCL, EM, MNL, Adam, ChoiceSets, MixedLogit, Newton, likelihood_ratio_test
from contextlogit.fitting.fit import fit_at_optimum
from contextlogit.kernels.basis import Order
from contextlogit.solvers import restarts
from contextlogit.solvers.moves import Moves
from contextlogit.solvers.solve import refit
from contextlogit.solvers.trust_region import TrustRegionNewton
from tests.support import data_of, lcl_choices, quiet_fit, random_sets

TRUTH = DLCL.given([[2.5, -2.0], [-1.5, 2.0]], [[0.6, -0.5], [0.0, 0.7]], [0.35, 0.65])


def dlcl_choices(sets):
    return TRUTH.simulate(random_sets(sets, 2, smallest=4, largest=8), seed=1)


def test_well_separated_components_are_recovered():
    found = quiet_fit(DLCL(restarts=6), dlcl_choices(12_000))
    table = found.coefficients()
    truth = torch.cat([part.flatten() for part in TRUTH.unpack().values()]).numpy()
    assert found.converged and found.warnings == []
    assert table["std_error_original"].max() < 0.1
    assert (abs(table["estimate_original"] - truth) < 4 * table["std_error_original"]).all()
    assert found.summary()["starts"]["reached_best"] >= 2


@pytest.mark.parametrize("make", [MixedLogit, DLCL])
@pytest.mark.parametrize("solver", [EM(), EM(accelerate=False), "lbfgs"], ids=["em", "plain-em", "lbfgs"])
def test_each_solver_reaches_newtons_optimum_and_never_rises(make, solver):
    choices = dlcl_choices(1500)
    found = quiet_fit(make(restarts=3), choices, solver=solver)
    assert found.converged
    assert found.nll == pytest.approx(quiet_fit(make(restarts=3), choices).nll, abs=1e-3)
    assert all(after <= before for before, after in itertools.pairwise(found.model.progress.losses))


@pytest.mark.parametrize("seed", range(3))
def test_em_never_rises_from_a_wild_start(seed):
    choices = lcl_choices(500, seed=seed)
    model = DLCL().build(choices)
    model.set_vector(5 * torch.randn(model.layout.size, generator=torch.Generator().manual_seed(seed)))
    optimizer, objective = EM().optimizer(model), model.objective(choices)
    losses = [objective.step(optimizer) for _ in range(40)]
    assert (np.diff(losses) <= 0).all() and losses[-1] < losses[0]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("search_rows", [restarts.SEARCH_ROWS, 100], ids=["whole", "subsample"])
def test_the_dlcl_never_scores_worse_than_mixed_logit(seed, search_rows, monkeypatch):
    monkeypatch.setattr(restarts, "SEARCH_ROWS", search_rows)
    monkeypatch.setattr(restarts, "_FEWEST_SEARCHED", 100)
    choices = lcl_choices(400, effects=[], seed=seed)
    dlcl, mixed = (quiet_fit(make(restarts=2), choices, seed=seed) for make in (DLCL, MixedLogit))
    test = likelihood_ratio_test(dlcl, mixed)
    assert test.statistic >= 0 and test.df == 9 and "mixtures" in test.caveat
    assert dlcl.summary()["starts"]["choices"] == (100 if search_rows == 100 else 400)


def test_classes_are_paired_with_the_contexts_that_act_on_them():
    B = [[2.5, -2.0, 0.0], [-1.5, 2.0, 0.0], [0.0, -1.0, 3.0]]
    truth = DLCL.given(B, torch.ones(3, 3), [0.3, 0.3, 0.4])
    choices = truth.simulate(random_sets(4000, 3, smallest=4, largest=8), seed=1)
    model = DLCL().build_on(truth.design)
    classes = model.layout.blocks(truth.vector.detach()).clone()
    classes[:, 3:-1] = 0
    moves = Moves(model, choices, torch.zeros(3, dtype=torch.float64), torch.Generator().manual_seed(0))
    assert torch.equal(moves(classes[[1, 2, 0]].flatten()), classes.flatten())


def test_a_start_that_cannot_win_is_dropped_and_one_that_can_is_not():
    choices = dlcl_choices(1500)
    model = DLCL().build(choices)
    start, ends = (
        model.heterogeneity.random_start(torch.zeros(2, dtype=torch.float64), torch.Generator().manual_seed(0)),
        [],
    )
    for to_beat in (np.inf, 0.0, None):
        optimizer = TrustRegionNewton(
            model.set_vector(start).vector, to_beat=ends[0][1] + 1 if to_beat is None else to_beat
        )
        objective = model.objective(choices)
        ends.append((objective.minimise(optimizer), objective(model.vector, Order.VALUE).loss))
    assert [converged for converged, _ in ends] == [True, False, True] and ends[2] == ends[0]


def test_the_seed_fixes_the_result():
    choices = dlcl_choices(300)
    first, again = (quiet_fit(MixedLogit(components=3, restarts=3), choices, seed=5) for _ in range(2))
    assert torch.equal(first.model.vector, again.model.vector)


def test_one_component_is_the_mnl():
    choices = lcl_choices(300)
    assert quiet_fit(MixedLogit(components=1, l2=0, restarts=2), choices).nll == pytest.approx(
        quiet_fit(MNL(), choices).nll
    )


@pytest.mark.parametrize("l2", [1e-5, 0])
def test_a_component_that_runs_off_is_named_and_the_output_is_finite(l2):
    sets = lcl_choices(3000, effects=[], smallest=4, largest=4)
    rows = sets.features.round()
    greedy = torch.arange(3000) % 2 == 0  # Half the choosers take the most of x1, whatever else is on offer.
    chosen = torch.where(greedy, sets.features[:, 1].reshape(-1, 4).argmax(1), sets.chosen)
    rows[:, 1] = sets.features[:, 1]
    model = MixedLogit(components=2, restarts=3, l2=l2)
    found = quiet_fit(model, ChoiceSets(rows, sets.ptr, chosen), solver=Newton(max_iterations=80))
    assert any("would run off to infinity" in warning and "x1" in warning for warning in found.warnings)
    assert found.coefficients()["estimate"].notna().all()
    json.dumps(found.summary(), allow_nan=False)


def test_a_component_that_empties_is_named_and_the_output_is_finite():
    choices = lcl_choices(3000, effects=[], smallest=9, largest=9)
    model = MixedLogit(components=2, l2=0).build(choices)
    refit(
        model.set_vector(torch.tensor([1.0, -0.5, 0.3, 9.0, -30.0, 15.0, -9.0, -9.0])), choices, EM(max_iterations=50)
    )
    found = fit_at_optimum(model, choices, "classical")
    assert any("mixed logit has a component (1) all but empty" in warning for warning in found.warnings)
    json.dumps(found.summary(), allow_nan=False)


@pytest.mark.slow
def test_both_mixtures_reach_the_known_optima_on_college_msg(shared):
    """The benchmark covers three networks and three seeds."""
    choices = data_of("college-msg", "data.intermediary=latest").choices
    assert quiet_fit(MixedLogit(), choices).nll < 13723.6 * 1.001
    assert quiet_fit(DLCL(restarts=6), choices).nll < 13602.1 * 1.001


def test_a_mixture_that_stopped_far_from_a_minimum_keeps_its_estimates_and_has_no_errors():
    found = quiet_fit(DLCL(restarts=1), lcl_choices(300), solver=Adam(max_iterations=1))
    table = found.coefficients()
    assert (table["status"] == "estimated").all() and table["std_error"].isna().all()
    assert "is not at a minimum" in found.warnings[-1]


def test_cheap_starts_grow_with_the_classes_and_each_class_is_sharpened(monkeypatch):
    choices = dlcl_choices(200)
    model = MixedLogit(components=3).build(choices)
    assert restarts._count(model, choices, Newton()) == 24
    monkeypatch.setattr(restarts, "SEARCH_ROWS", 10)
    monkeypatch.setattr(restarts, "_FEWEST_SEARCHED", 10)
    assert restarts._count(model, choices, Newton()) == 18
    best = torch.tensor([[1.0, -2.0, 0.0], [0.5, 0.1, 1.0], [0.0, 0.3, 2.0]]).double()
    moves = Moves(model, choices, best[0, :2], torch.Generator().manual_seed(0))
    changes = [moves(best.flatten()).view(3, 3) - best for _ in range(19)][16:]
    assert [each.nonzero().tolist() for each in changes] == [[[0, 1]], [[1, 0]], [[2, 1]]]
    assert [float(each.sum()) for each in changes] == pytest.approx([-24, 24, 24])
