import numpy as np
import pytest
import torch

from contextlogit import LCL, MNL, ChoiceSets, identifiability, likelihood_ratio_test
from contextlogit.fitting.identifiability import check
from tests.support import data_of, lcl_choices, quiet_fit, random_sets


def interaction_columns(choices):
    """The items by d^2 + d array that the product never builds."""
    sets = [rows.numpy() for rows in choices.features.split(choices.sizes.tolist())]
    return np.concatenate([np.kron(np.append(rows.mean(0), 1), rows - rows.mean(0)) for rows in sets])


def with_features(choices, rows):
    return ChoiceSets(rows, choices.ptr, choices.chosen)


@pytest.mark.parametrize("seed", range(20))
def test_the_rank_is_that_of_the_interaction_columns(seed):
    sets = random_sets(2 + seed, largest=3, seed=seed)
    choices = with_features(sets, (sets.features > 0).double())
    found = identifiability(choices)
    assert found.rank == np.linalg.matrix_rank(interaction_columns(choices), tol=1e-9)
    assert len(found.lost) == found.needed - found.rank
    means = torch.segment_reduce(choices.features, "mean", lengths=choices.sizes)
    assert found.affine_rank == np.linalg.matrix_rank(np.c_[means, np.ones(len(means))], tol=1e-9)


def test_the_sufficient_condition_needs_large_sets_but_identification_does_not():
    pairs, large = (identifiability(random_sets(50, smallest=size, largest=size)) for size in (2, 4))
    assert (pairs.rank, pairs.sufficient) == (12, False)
    assert (large.rank, large.sufficient) == (12, True)


def test_a_mean_that_never_varies_is_named_and_its_column_has_no_errors():
    sets = lcl_choices(500, smallest=4, largest=4)
    rows = sets.features.clone()
    rows[:, 2] = torch.arange(2000) % 4 == 0  # An item constant.
    choices = with_features(sets, rows)
    assert [each["of"] for each in identifiability(choices).lost] == [["x2"]] * 3
    fit = quiet_fit(LCL(), choices)
    table = fit.coefficients()
    assert table["std_error"].isna().tolist() == (table["of"] == "x2").tolist()
    assert (table.query("of == 'x2'")["estimate"] == 0).all()
    assert likelihood_ratio_test(fit, quiet_fit(MNL(), choices)).df == 6
    assert "The set means of x2 never vary" in fit.warnings[0]


def test_collinear_features_are_named_and_share_the_least_norm():
    sets = lcl_choices(500)
    fit = quiet_fit(MNL(), with_features(sets, sets.features[:, [0, 1, 2, 0]] * torch.tensor([1, 1, 1, 1000])))
    alone, table = quiet_fit(MNL(), sets), fit.coefficients()
    assert fit.nll == pytest.approx(alone.nll)
    assert table["estimate"][[0, 3]].tolist() == pytest.approx([alone.coefficients()["estimate"][0] / 2] * 2)
    assert table["std_error"][[1, 2]].tolist() == pytest.approx(alone.coefficients()["std_error"][[1, 2]].tolist())
    assert table["status"].tolist() == ["not identified", "estimated", "estimated", "not identified"]
    assert fit.warnings == ["x0, x3 are collinear within sets, so they have no errors. Drop one."]


def test_separation_is_named_and_a_penalty_ends_it():
    sets = lcl_choices(500, smallest=3)
    rows = sets.features.clone()
    rows[:, 2] = 0
    rows[(sets.ptr[:-1] + sets.chosen)[:20], 2] = 1  # Whenever it is on offer, it is chosen.
    choices = with_features(sets, rows)
    fit = quiet_fit(MNL(), choices)
    assert fit.coefficients()["status"].tolist() == ["estimated", "estimated", "diverges"]
    assert "Separation" in fit.warnings[0] and "of x2." in fit.warnings[0] and "model.l2" in fit.warnings[0]
    assert not any("Separation" in warning for warning in quiet_fit(MNL(l2=0.001), choices).warnings)


@pytest.mark.parametrize(
    ("name", "rank", "needed"), [("car-a", 15, 20), ("car-b", 32, 56), ("car-alt", 411, 462), ("sms-c", 42, 42)]
)
def test_real_ranks_whatever_the_scale(shared, name, rank, needed):
    choices = data_of(name).choices
    scales = torch.logspace(-6, 6, len(choices.names), dtype=torch.float64)
    for each in (choices, with_features(choices, (choices.features + 3) * scales)):
        found = identifiability(each)
        assert (found.rank, found.needed) == (rank, needed)


def test_lost_directions_are_named_under_curves_too():
    sets = lcl_choices(300, smallest=4, largest=4)
    rows = sets.features.clone()
    rows[:, 2] = torch.arange(1200) % 4 == 0
    choices = with_features(sets, rows)
    model = LCL(curves=True).build(choices)
    assert check(model.design, choices, model) == identifiability(choices)


def test_car_alt_separates_and_looks_tailored(shared):
    choices = data_of("car-alt").choices
    fit = quiet_fit(LCL(), choices)
    assert identifiability(choices).affine_rank == 21
    assert likelihood_ratio_test(fit, quiet_fit(MNL(), choices)).df == 390
    assert any("Separation" in warning and "big_enough" in warning for warning in fit.warnings)
    assert any("truck, van, stwagon" in warning and "tailored" in warning for warning in fit.warnings)
