"""Real data against figures that were computed elsewhere: mlogit's, Biogeme's and an independent Newton fit's."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import LCL, MNL, ChoiceSets, ContextLogitWarning, MixedLogit
from tests.support import data_of, expected, quiet_fit


def published(name):
    return next(each for each in expected("published") if each["id"] == name)


def assert_reproduced(choices, name, renamed=None):
    """The likelihood to the digits published or 1e-5; coefficients and classical errors to 1e-4 of their size."""
    want, fit = published(name), quiet_fit(MNL(), choices)
    digits = len(str(want["log_likelihood"]).partition(".")[2])
    assert len(choices) == want["n_choices"]
    assert -fit.nll == pytest.approx(want["log_likelihood"], abs=max(0.5 * 10**-digits, 1e-5))
    names = [(renamed or {}).get(each, each.replace(":", "_")) for each in want["names"]]
    table = fit.coefficients().set_index("on")
    assert sorted(table.index) == sorted(names)
    np.testing.assert_allclose(table.loc[names, "estimate_original"], want["coef"], rtol=1e-4)
    if want["std_err"]:
        np.testing.assert_allclose(table.loc[names, "std_error_original"], want["std_err"], rtol=1e-4)
    assert fit.warnings == []


FILES_AS_THEY_ARE = {
    "modecanada_mnl": (
        "table ModeCanada.csv situation=case item=alt choice=choice query='noalt==4' features=[cost,freq,ovt] "
        "by_item=[income,ivt] constants=true base=air"
    ),
    "electricity_mnl": "table electricity_long.csv situation=chid choice=choice features=[pf,cl,loc,wk,tod,seas]",
    "heating_mnl": "wide heating_wide.csv choice=depvar features=[ic,oc]",
    "heating_mnl_asc": "wide heating_wide.csv choice=depvar features=[ic,oc] constants=true base=hp",
}


@pytest.mark.parametrize("name", FILES_AS_THEY_ARE)
def test_files_that_need_only_overrides(shared, name):
    kind, file, *keys = FILES_AS_THEY_ARE[name].split()
    data = data_of(kind, f"data.path='{shared / 'data/tables' / file}'", *(f"data.{key}" for key in keys))
    assert_reproduced(data.choices, name)


def test_mode_canada_without_the_bus(shared):
    frame = pd.read_csv(shared / "data/tables/ModeCanada.csv").assign(time=lambda rows: rows.ivt + rows.ovt)
    keys = {"situation": "case", "item": "alt", "choice": "choice", "constants": True, "base": "car"}
    keys |= {"features": ["cost", "freq"], "by_item": ["income", "time"], "query": "noalt == 4 and alt != 'bus'"}
    with pytest.warns(ContextLogitWarning, match=r"10 with a chosen item that data\.query removes"):
        choices = ChoiceSets.from_long(frame, drop_invalid=True, **keys)
    assert_reproduced(choices, "modecanada_mnl_3alt")


def test_travel_mode(shared):
    frame = pd.read_csv(shared / "data/tables/TravelMode.csv")
    frame["incair"] = frame["income"] * (frame["mode"] == "air")
    keys = {"situation": "individual", "item": "mode", "choice": "choice", "constants": True, "base": "car"}
    assert_reproduced(ChoiceSets.from_long(frame, features=["gcost", "wait", "incair"], **keys), "travelmode_mnl")


SWISSMETRO_NAMES = {"asc_train": "asc_TRAIN", "b_time": "TT", "b_cost": "CO", "asc_car": "asc_CAR"}


@pytest.fixture
def swissmetro(shared):
    frame = pd.read_csv(shared / "data/tables/swissmetro.dat", sep="\t").astype(float)
    frame.loc[frame["GA"] == 1, ["TRAIN_CO", "SM_CO"]] = 0
    frame.loc[frame["SP"] == 0, ["TRAIN_AV", "CAR_AV"]] = 0
    frame[frame.filter(regex="_(TT|CO)$").columns] /= 100
    return ChoiceSets.from_wide(
        frame,
        choice="CHOICE",
        items={1: "TRAIN", 2: "SM", 3: "CAR"},
        features=["TT", "CO"],
        available="AV",
        chooser="ID",
        constants=True,
        base="SM",
        query="PURPOSE in [1, 3] and CHOICE != 0",
    )


def swissmetro_errors(choices, errors):
    table = quiet_fit(MNL(), choices, errors=errors).coefficients().set_index("on")
    return table.loc[list(SWISSMETRO_NAMES.values()), "std_error_original"].to_numpy()


def test_swissmetro(swissmetro):
    assert_reproduced(swissmetro, "swissmetro_mnl", SWISSMETRO_NAMES)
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
    np.testing.assert_allclose(choices.features.mean(0), want["feature_means"], rtol=0, atol=1e-5)
    for model, key in ((MNL(), "mnl_nll"), (LCL(), "lcl_nll"), (LCL(l2=0.001), "lcl_nll_at_l2_0.001")):
        separated = (name, key) == ("car-alt", "lcl_nll")
        tolerance = 0.1 if separated else 0.01 + 1e-6 * want[key]
        assert quiet_fit(model, choices).nll == pytest.approx(want[key], abs=tolerance), key
