import importlib
import shutil

import numpy as np
import pytest
from hydra import compose, initialize_config_dir

import contextlogit
from contextlogit.report.result_files import read_result
from tests.commands import shell
from tests.support import ROOT, data_of

EXAMPLE = ROOT / "examples" / "plugin"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """The example, away from the checkout."""
    return shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("other") / "project")


@pytest.fixture(scope="module")
def printed(project):
    """One sweep serves every test, since each start of the app costs seconds."""
    folders = "hydra.sweep.dir=runs 'hydra.sweep.subdir=${hydra.runtime.choices.model}/${hydra.runtime.choices.data}'"
    return shell(f"python app.py -m model=lcl,self_effects data=shelves,synthetic-decoy {folders}", project)


@pytest.mark.usefixtures("printed")
def test_another_app_selects_our_model_and_data(project):
    result = read_result(project / "runs" / "lcl" / "synthetic-decoy")
    assert (result["fit"]["model"], result["fit"]["converged"], result["lrt"]["df"]) == ("lcl", True, 4)
    assert result["data"]["choices"] == len(data_of("synthetic-decoy").choices)
    own = read_result(project / "runs" / "self_effects" / "synthetic-decoy")
    assert result["fit"]["nll"] < own["fit"]["nll"] < result["baseline"]["nll"]


def test_its_own_model_recovers_the_effect_in_its_own_data(project, printed):
    result = read_result(project / "runs" / "self_effects" / "shelves")
    assert (result["fit"]["model"], result["data"]["name"], result["lrt"]["df"]) == ("self_effects", "shelves", 2)
    A, errors = (
        np.array(result["fit"]["original_units"][key]["A"], float) for key in ("parameters", "standard_errors")
    )
    assert A[0, 1] == A[1, 0] == 0
    assert (abs(A.diagonal() - [0.5, 0]) < 4 * errors.diagonal()).all()
    assert "Alert: context matters in shelves." in printed


@pytest.mark.usefixtures("printed")
def test_a_fit_of_its_model_loads_without_its_code(project):
    folder = project / "runs" / "self_effects" / "shelves"
    fit = contextlogit.load(folder)
    assert type(fit.model) is contextlogit.LCL
    assert fit.summary()["parameters"] == read_result(folder)["fit"]["parameters"]


@pytest.mark.slow
def test_an_lcl_written_by_hand_reaches_the_built_in_one_from_the_command_line(project, printed, monkeypatch):
    options = "data=synthetic-decoy evidence=false holdout=false logger=none hydra.run.dir=own"
    shell(f"PYTHONPATH=. contextlogit-train --config-dir conf model=own_lcl {options}", project)
    own, built_in = (
        read_result(project / "own")["fit"],
        read_result(project / "runs" / "lcl" / "synthetic-decoy")["fit"],
    )
    assert own["model"] == "OwnLCL" and own["converged"] and abs(own["nll"] - built_in["nll"]) < 0.05
    monkeypatch.syspath_prepend(project)
    opened = contextlogit.load(project / "own", model=importlib.import_module("own_lcl").OwnLCL)
    assert opened.model.nll(data_of("synthetic-decoy").choices) == pytest.approx(own["nll"], abs=1e-6)


def test_our_command_finds_its_configs(project):
    shown = shell("contextlogit-train --config-dir conf model=self_effects data=shelves --cfg job", project)
    assert {"_target_: shop.SelfEffects", "_target_: shop.Shelves"} <= {line.strip() for line in shown.splitlines()}


def test_its_own_config_outranks_ours_of_the_same_name(tmp_path):
    project = shutil.copytree(EXAMPLE, tmp_path / "project")
    (project / "conf" / "model" / "lcl.yaml").write_text("layers: 3\n")
    with initialize_config_dir(str(project / "conf"), version_base="1.3"):
        assert compose("app").model == {"layers": 3}


def test_an_app_that_does_not_call_us_imports_nothing_of_ours(project):
    script = """
import sys, hydra
with hydra.initialize(version_base="1.3"):
    print(hydra.compose(overrides=["+model=lcl"]).model._target_, {"torch", "contextlogit"} & set(sys.modules))
"""
    (project / "light.py").write_text(script)
    assert shell("python light.py", project) == "contextlogit.LCL set()\n"
