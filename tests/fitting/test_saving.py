import json

import numpy as np
import pandas as pd
import pytest
import torch

from contextlogit import DLCL, LCL, MNL, ChoiceSets, ContextLogitError, MixedLogit, load
from contextlogit.report.result_files import read_result
from tests.support import ROOT, lcl_choices, quiet_fit

FORMAT_1 = ROOT / "tests/fitting/format-1"


@pytest.mark.parametrize(
    "model",
    [
        MNL(curves=True),
        LCL(effects={"x0": "x1"}),
        LCL(rank=1),
        LCL(context="spline"),
        MixedLogit(components=2, restarts=1),
        DLCL(restarts=1),
    ],
    ids=lambda model: model.name,
)
def test_a_saved_fit_opens_whole(model, tmp_path):
    choices = lcl_choices(300)
    fit = quiet_fit(model, choices)
    fit.save(tmp_path / "model.ckpt")
    opened = load(tmp_path)
    assert (opened.summary(), opened.warnings) == (fit.summary(), fit.warnings)
    pd.testing.assert_frame_equal(opened.coefficients(), fit.coefficients())
    pd.testing.assert_frame_equal(opened.predict(choices), fit.predict(choices))


@pytest.mark.parametrize("folder", sorted(FORMAT_1.parent.glob("format-*")), ids=lambda folder: folder.name)
def test_a_stored_run_opens_whole(folder):
    """These files stand for what users have stored, so they are never written again."""
    fit, result = load(folder), read_result(folder)
    assert fit.nll == result["fit"]["nll"]
    for key in ("parameters", "standard_errors"):
        for part, values in result["fit"][key].items():
            np.testing.assert_allclose(np.array(fit.summary()[key][part], float), np.array(values, float), 1e-6, 1e-9)
    stored = pd.read_csv(folder / "predictions.csv")
    assert fit.predict(FORMAT_1 / "menus.csv")["probability"].tolist() == pytest.approx(stored["probability"].tolist())


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    checkpoint = torch.load(FORMAT_1 / "model.ckpt", weights_only=True)
    checkpoint["contextlogit"]["format"] = 99
    torch.save(checkpoint, tmp_path / "model.ckpt")
    (tmp_path / "result.json").write_text(json.dumps({"format": 99}))
    for opener in (load, read_result):
        with pytest.raises(ContextLogitError, match=r"format 99.*Upgrade"):
            opener(tmp_path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_a_missing_cut_or_pickled_file_is_refused(tmp_path):
    path = tmp_path / "model.ckpt"
    with pytest.raises(ContextLogitError, match="no saved model"):
        load(tmp_path)
    path.write_bytes((FORMAT_1 / "model.ckpt").read_bytes()[:2000])
    with pytest.raises(ContextLogitError, match="damaged"):
        load(path)
    torch.save(Trap(tmp_path / "ran"), path)
    with pytest.raises(ContextLogitError, match="damaged"):
        load(path)
    assert not (tmp_path / "ran").exists()


def test_many_labels_that_a_model_never_reads_are_not_saved(tmp_path):
    rows = {"node": [f"n{i}" for i in range(300)], "x": range(300), "chosen": [1, 0, 0, 1] * 75}
    frame = pd.DataFrame(rows).assign(set=lambda frame: frame.index // 2)
    fit = quiet_fit(MNL(), ChoiceSets.from_long(frame, situation="set", choice="chosen", item="node", features=["x"]))
    fit.save(tmp_path / "model.ckpt")
    assert torch.load(tmp_path / "model.ckpt", weights_only=True)["contextlogit"]["labels"]["items"] is None
    pd.testing.assert_frame_equal(load(tmp_path).predict(frame), fit.predict(frame))


def test_a_stored_model_with_membership_predicts_as_it_did():
    folder = FORMAT_1.parent / "format-3/membership"
    stored = pd.read_csv(folder / "predictions.csv")
    found = load(folder).predict(stored.drop(columns="probability"))
    assert found["probability"].tolist() == pytest.approx(stored["probability"].tolist())
