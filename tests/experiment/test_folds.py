import pandas as pd
import pytest
import torch

import contextlogit as cl
from contextlogit.data.split import folds
from tests.experiment.runs import small_config, trips
from tests.support import quiet_fit, random_sets


def test_choosers_stay_together_and_each_choice_is_predicted_once():
    scheme, parts = folds(random_sets(103, choosers=torch.arange(103) % 11), 5)
    assert scheme == "by chooser"
    assert sorted(torch.cat([test.set_numbers for _, test in parts]).tolist()) == list(range(103))
    assert not any(torch.isin(test.choosers, train.choosers).any() for train, test in parts)
    with pytest.raises(cl.ContextLogitError, match="11 choosers are too few"):
        folds(random_sets(103, choosers=torch.arange(103) % 11), 12)


def test_ordered_choices_are_predicted_from_earlier_ones_only():
    choices = random_sets(103, choosers=torch.arange(103) % 11)
    choices.origin.ordered = True
    scheme, parts = folds(choices, 5)
    assert scheme == "forward in time" and parts[-1][1].set_numbers[-1] == 102
    assert all(train.set_numbers.tolist() == list(range(test.set_numbers[0])) for train, test in parts)


def test_a_run_sums_the_folds_that_separate_fits_give(tmp_path):
    result = cl.run(small_config(folds=3, holdout=False), tmp_path)["folds"]
    parts = folds(trips(["price", "speed"]).choices, 3)[1]
    for key, make in (("nll", cl.LCL), ("baseline_nll", cl.MNL)):
        each = [quiet_fit(make(), train).model.nll(test) for train, test in parts]
        assert result[key] == pytest.approx(sum(each))
        assert pd.read_csv(tmp_path / "folds.csv")[key].tolist() == pytest.approx(each)
