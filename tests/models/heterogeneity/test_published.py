"""Real panels and nests, each from one command line, against xlogit's, gmnl's, Biogeme's and mlogit's figures."""

import shlex

import numpy as np
import pandas as pd
import pytest
import torch
from hydra.utils import instantiate

import contextlogit as cl
from contextlogit.solvers.solve import refit
from tests.support import config_of, expected
from tests.tables.test_published import COMMANDS, SWISSMETRO

ELECTRICITY = f"{COMMANDS['electricity_mnl']} data.chooser=id"
LINES = {
    "electricity_panel_mixed": f"""{ELECTRICITY} model=mnl model.draws=5000
        'model.random={{pf:normal,cl:normal,loc:normal,wk:normal,tod:normal,seas:normal}}'""",
    "electricity_panel_latent_class": f"""{ELECTRICITY} "data.query='chid <= 750'"
        model=mixed_logit model.panel=true model.components=2 model.l2=0""",
    "swissmetro_panel_mixed": f"{SWISSMETRO} model=mnl 'model.random={{time:normal}}' model.draws=5000",
    "swissmetro_nested": f"{SWISSMETRO} model=nested 'model.nests={{existing:[TRAIN,CAR]}}'",
    "travel_mode_nested": f"{COMMANDS['travelmode_mnl']} model=nested 'model.nests={{ground:[train,bus,car]}}'",
}


@pytest.fixture
def ran(shared, tmp_path):
    def run(name):
        want = next(each for each in expected("heterogeneity") if each["id"] == name)
        extra = [f"data.path='{shared / want['file']}'", "holdout=false", "evidence=false", "logger=none"]
        config = config_of(*shlex.split(LINES[name]), *extra)
        result = cl.run(config, tmp_path)
        assert result["fit"]["converged"]
        return want, -result["fit"]["nll"], pd.read_csv(tmp_path / "coefficients.csv"), config

    return run


@pytest.mark.slow
def test_electricity_with_six_random_coefficients(ran):
    """The published coefficients are from 600 draws, and carry their error."""
    want, likelihood, table, _ = ran("electricity_panel_mixed")
    assert likelihood == pytest.approx(-3878.75, abs=3)
    assert (np.abs(table["estimate_original"] - [*want["coef"], *want["sd"]]) < 1.5 * table["std_error_original"]).all()


@pytest.mark.slow
def test_swissmetro_with_a_random_coefficient_of_time(ran):
    want, likelihood, table, _ = ran("swissmetro_panel_mixed")
    assert likelihood == pytest.approx(want["log_likelihood"], abs=0.5)
    assert table["on"].tolist() == ["time", "cost", "asc_CAR", "asc_TRAIN", "time"]
    np.testing.assert_allclose(table["estimate_original"][[2, 3, 1, 0, 4]], want["coef"], atol=0.02)


def test_gmnls_two_classes_are_an_optimum_of_ours_and_the_search_ends_no_lower(ran):
    want, likelihood, _, config = ran("electricity_panel_latent_class")
    assert likelihood > want["log_likelihood"] - 0.001
    pi = torch.tensor([0, -0.220005]).double().softmax(0)
    model = cl.MixedLogit.given(np.transpose(want["coef"]), pi, names=want["names"]).change(panel=True, l2=0)
    assert refit(model, choices := instantiate(config.data, _convert_="all").choices)
    assert -model.nll(choices) == pytest.approx(want["log_likelihood"], abs=0.001)
    np.testing.assert_allclose(model.unpack()["B"].T, want["coef"], rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "within", "nest"), [("swissmetro_nested", 0.05, 1 / 2.05), ("travel_mode_nested", 1e-4, 0.5171)]
)
def test_nested_logits(ran, shared, tmp_path, name, within, nest):
    want, likelihood, table, _ = ran(name)
    assert likelihood == pytest.approx(want["log_likelihood"], abs=within)
    assert table["estimate"].iloc[-1] == pytest.approx(nest, abs=0.002)
    assert cl.load(tmp_path).predict(shared / want["file"])["probability"].notna().all()


@pytest.mark.parametrize(("correlated", "by_quadrature"), [(False, 1540.18), (True, 1523.65)])
def test_dutch_trains_with_three_normal_coefficients(shared, correlated, by_quadrature):
    random, table = ["time", "change", "comfort"], pd.read_csv(shared / "data/tables/train_dutch.csv")
    choices = cl.ChoiceSets.from_wide(table, choice="choice", features=["price", *random], chooser="id")
    fit = cl.fit(cl.MNL(random=dict.fromkeys(random, "normal"), correlated=correlated), choices)
    assert fit.nll == pytest.approx(by_quadrature, abs=1)
    assert fit.coefficients()["std_error_original"].notna().sum() == 7 + 3 * correlated
