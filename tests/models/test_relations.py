import numpy as np
import pytest
import torch

import contextlogit
from contextlogit import MNL, ContextLogitError, fit
from contextlogit.analysis.third_item import third_item
from contextlogit.data.decoy import DecoyDataModule
from tests.support import random_sets


@pytest.fixture(scope="module")
def study():
    data = DecoyDataModule()
    return data, fit(MNL(relations=["attraction", "compromise", "similarity"]), data.choices)


def test_a_fit_recovers_the_decoy_studys_truth(study):
    table = study[1].coefficients().set_index("on")
    truth = {"price": -0.04, "quality": 0.08, "attraction": 0.6 / np.log(2), "compromise": 0, "similarity": 0}
    for name, value in truth.items():
        assert abs(table["estimate_original"][name] - value) < 3 * table["std_error_original"][name]


def test_a_saved_model_predicts_the_same_on_a_few_of_the_rows(study, tmp_path):
    data, fitted = study
    fitted.save(tmp_path / "model.ckpt")
    few = contextlogit.load(tmp_path / "model.ckpt").predict(data.table().head(6))["probability"]
    assert few.tolist() == pytest.approx(fitted.model.probabilities(data.choices)[:6].tolist())


def test_a_third_item_favours_the_rival_that_dominates_it(study):
    shifts = third_item(study[1], study[0].choices)
    (cheap, poor), (dear, good) = shifts.attrs["rivals"][0], shifts.attrs["rivals"][1]
    assert cheap < dear and poor < good
    assert shifts.query(f"{cheap} < x < {dear} and y < {poor}")["shift"].min() > 0.3
    assert shifts.query(f"x > {dear} and {poor} < y < {good}")["shift"].max() < -0.3
    assert third_item(fit(MNL(), study[0].choices), study[0].choices)["shift"].abs().max() < 1e-9


def test_relations_refuse_what_they_cannot_compare():
    sampled = random_sets(smallest=3)
    sampled.offsets = torch.zeros(sampled.items)
    for choices, names, message in [
        (random_sets(), ["attractoin"], "attraction"),
        (random_sets(largest=2), ["compromise"], "sets of 3 to 30"),
        (sampled, ["compromise"], "data.sample=all"),
    ]:
        with pytest.raises(ContextLogitError, match=message):
            fit(MNL(relations=names), choices)
