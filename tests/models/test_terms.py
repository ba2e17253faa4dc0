import numpy as np
import pytest
import torch

import contextlogit as cl
from contextlogit.models import kernel_likelihood
from tests.support import lcl_choices, quiet_fit


@pytest.mark.parametrize("kept", [10**9, 0], ids=["kept", "made for each chunk"])
def test_products_equal_columns_made_by_hand(kept, monkeypatch, tmp_path):
    monkeypatch.setattr(kernel_likelihood, "_KEPT_VALUES", kept)
    sets = lcl_choices(600)
    x = sets.features * torch.tensor([2.0, 0.5, 1.0]) + torch.tensor([3.0, -1.0, 0.0])
    choices = cl.ChoiceSets(x, sets.ptr, sets.chosen)
    by_hand = cl.ChoiceSets(torch.cat([x, x[:, [0, 0, 1]] * x[:, [1, 2, 2]]], 1), sets.ptr, sets.chosen)
    ours, theirs = quiet_fit(cl.MNL(products=True), choices), quiet_fit(cl.MNL(), by_hand)
    columns = ["estimate_original", "std_error_original"]
    np.testing.assert_allclose(ours.coefficients()[columns], theirs.coefficients()[columns], atol=1e-6)
    assert ours.coefficients()[["on", "of"]].tail(3).to_numpy().tolist() == [["x0", "x1"], ["x0", "x2"], ["x1", "x2"]]
    ours.save(tmp_path / "model.ckpt")
    torch.testing.assert_close(
        cl.load(tmp_path).model.probabilities(choices[::2]), theirs.model.probabilities(by_hand[::2])
    )


def test_levels_of_one_category_get_no_product():
    sets = lcl_choices(400)
    level = torch.bucketize(sets.features[:, 0].contiguous(), torch.tensor([-0.5, 0.5]))
    x = torch.stack([sets.features[:, 1], level == 1, level == 2], 1)
    fit = quiet_fit(cl.LCL(products=True), cl.ChoiceSets(x, sets.ptr, sets.chosen))
    assert (fit.coefficients()["parameter"] == "products").sum() == 2
    assert (fit.coefficients()["status"] == "estimated").all()


def test_the_option_to_choose_nothing_is_no_part_of_the_set_mean():
    sets = lcl_choices(600, smallest=4, largest=4)
    x = torch.nn.functional.pad(sets.features + 5, (0, 1)).view(600, 4, 4)
    x[:, 3] = torch.tensor([0, 0, 0, 1.0])
    choices = cl.ChoiceSets(x.flatten(0, 1), sets.ptr, sets.chosen)
    choices.origin.outside = "x3"
    fit = quiet_fit(cl.LCL(), choices)
    parts = fit.model.unpack(original_units=True)
    tastes = parts["theta"] + x[:, :3].mean(1) @ parts["A"].T
    torch.testing.assert_close(fit.model.probabilities(choices), (x @ tastes[..., None]).softmax(1).flatten())
    assert not parts["A"][:, 3].any() and not any("not identified" in warning for warning in fit.warnings)


def test_tastes_in_the_average_set_and_the_covariance_agree_with_the_table():
    sets = lcl_choices(600)
    choices = cl.ChoiceSets(3 * sets.features + 10, sets.ptr, sets.chosen)
    fit = quiet_fit(cl.LCL(), choices, errors="robust")
    table, parts = fit.coefficients(), fit.model.unpack(original_units=True)
    at_mean = torch.cat([torch.eye(3), torch.kron(torch.eye(3), choices.features.mean(0)[None])], 1).numpy()
    np.testing.assert_allclose(
        table["estimate_average_set"][:3], parts["theta"] + parts["A"] @ choices.features.mean(0)
    )
    covariance = fit.covariance(original_units=True)
    np.testing.assert_allclose(np.diag(covariance) ** 0.5, table["std_error_original"])
    np.testing.assert_allclose(
        np.diag(at_mean @ covariance.to_numpy() @ at_mean.T) ** 0.5, table["std_error_average_set"][:3]
    )
    assert list(covariance)[2:5] == ["theta[x2]", "A[x0, x0]", "A[x0, x1]"]
