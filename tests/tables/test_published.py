"""Real data against figures that were computed elsewhere: mlogit's, Biogeme's and an independent Newton fit's."""

import shlex

import numpy as np
import pandas as pd
import pytest
from hydra.utils import instantiate

from contextlogit import LCL, MNL, MixedLogit, run
from tests.support import config_of, data_of, expected, quiet_fit


def published(name):
    return next(each for each in expected("published") if each["id"] == name)


QUICK_MNL = ["model=mnl", "holdout=false", "logger=none"]
TABLE, WIDE = "data=table data.choice=choice", "data=wide"
CANADA = f"{TABLE} data.situation=case data.item=alt data.constants=true"
HEATING = f"{WIDE} data.choice=depvar 'data.features=[ic,oc]'"
SWISSMETRO = r"""data=wide data.choice=CHOICE 'data.items={1:TRAIN,2:SM,3:CAR}' data.available=AV data.chooser=ID
    "data.query='PURPOSE in [1, 3] and CHOICE != 0'" 'data.features=[time,cost]' data.constants=true data.base=SM
    "data.derive={time:'TT / 100', cost:'CO * (GA == 0 or item == \"CAR\") / 100'}" """
COMMANDS = {
    "swissmetro_mnl": SWISSMETRO,
    "modecanada_mnl": f"""{CANADA} "data.query='noalt == 4'" 'data.features=[cost,freq,ovt]'
        'data.by_item=[income,ivt]' data.base=air""",
    "modecanada_mnl_3alt": rf"""{CANADA} "data.query='noalt == 4 and alt != \"bus\"'" data.drop_invalid=true
        "data.derive={{time:'ivt + ovt'}}" 'data.features=[cost,freq]' 'data.by_item=[income,time]' data.base=car""",
    "electricity_mnl": f"{TABLE} data.situation=chid 'data.features=[pf,cl,loc,wk,tod,seas]'",
    "heating_mnl": HEATING,
    "heating_mnl_asc": f"{HEATING} data.constants=true data.base=hp",
    "travelmode_mnl": rf"""{TABLE} data.situation=individual data.item=mode data.constants=true data.base=car
        "data.derive={{incair:'income * (mode == \"air\")'}}" 'data.features=[gcost,wait,incair]'""",
}
SWISSMETRO_NAMES = {"asc_train": "asc_TRAIN", "b_time": "time", "b_cost": "cost", "asc_car": "asc_CAR"}


def command_line(shared, name):
    return config_of(*shlex.split(COMMANDS[name]), f"data.path='{shared / published(name)['file']}'", *QUICK_MNL)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_published_fit_runs_from_one_command_line(shared, tmp_path, name):
    """The likelihood to the digits published or 1e-5; coefficients and classical errors to 1e-4 of their size."""
    want, result = published(name), run(command_line(shared, name), tmp_path)
    digits = len(str(want["log_likelihood"]).partition(".")[2])
    assert result["data"]["choices"] == want["n_choices"]
    assert -result["fit"]["nll"] == pytest.approx(want["log_likelihood"], abs=max(0.5 * 10**-digits, 1e-5))
    names = [SWISSMETRO_NAMES.get(each, each.replace(":", "_")) for each in want["names"]]
    table = pd.read_csv(tmp_path / "coefficients.csv", index_col="on")
    assert sorted(table.index) == sorted(names)
    np.testing.assert_allclose(table.loc[names, "estimate_original"], want["coef"], rtol=1e-4)
    if want["std_err"]:
        np.testing.assert_allclose(table.loc[names, "std_error_original"], want["std_err"], rtol=1e-4)
    dropped = ["Dropped 10 of 2,779 choice sets"] if name == "modecanada_mnl_3alt" else []
    assert [warning.split(":")[0] for warning in result["warnings"]] == dropped


@pytest.fixture
def swissmetro(shared):
    return instantiate(command_line(shared, "swissmetro_mnl").data, _convert_="all").choices


def swissmetro_errors(choices, errors):
    table = quiet_fit(MNL(), choices, errors=errors).coefficients().set_index("on")
    return table.loc[list(SWISSMETRO_NAMES.values()), "std_error_original"].to_numpy()


def test_swissmetro_offers_what_biogeme_does(swissmetro):
    null = published("swissmetro_mnl")["null_log_likelihood"]
    assert -swissmetro.sizes.double().log().sum() == pytest.approx(null, abs=1e-5)


def test_swissmetro_robust_errors_are_biogemes_to_its_three_digits(swissmetro):
    ours = [float(f"{error:.3g}") for error in swissmetro_errors(swissmetro, "robust")]
    assert ours == published("swissmetro_mnl")["robust_std_err"]


def test_swissmetro_errors_clustered_by_respondent(swissmetro):
    clusters = len(swissmetro.choosers.unique())
    uncorrected = swissmetro_errors(swissmetro, "clustered") * np.sqrt((clusters - 1) / clusters)
    assert uncorrected.round(4).tolist() == [0.1835, 0.2377, 0.1612, 0.1289]


def test_two_latent_classes_reach_biogemes_constrained_likelihood(swissmetro):
    fit = quiet_fit(MixedLogit(components=2), swissmetro)
    assert -fit.nll >= published("swissmetro_latent_class")["log_likelihood"]


@pytest.mark.parametrize("name", ["car-a", "car-b", "car-alt"])
def test_cars_match_the_exact_figures(shared, name):
    want, choices = expected("exact")[name], data_of(name).choices
    assert (len(choices), choices.items, choices.sizes.max()) == (want["choices"], want["items"], want["largest_set"])
    pairs = zip(choices.names, want["feature_means"], strict=True)
    means = [1 - mean if feature == "is_manual" else mean for feature, mean in pairs]  # They follow the paper's slip.
    np.testing.assert_allclose(choices.features.mean(0), means, rtol=0, atol=1e-5)
    for model, key in ((MNL(), "mnl_nll"), (LCL(), "lcl_nll"), (LCL(l2=0.001), "lcl_nll_at_l2_0.001")):
        separated = (name, key) == ("car-alt", "lcl_nll")
        tolerance = 0.1 if separated else 0.01 + 1e-6 * want[key]
        assert quiet_fit(model, choices).nll == pytest.approx(want[key], abs=tolerance), key
