"""Format 2's models, fitted with constants and an option to choose nothing, which they took for an item of zeros."""

from pathlib import Path

import pandas as pd
import pytest

import contextlogit as cl

FOLDER = Path(__file__).parent / "format-2/opt-out"


@pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")
@pytest.mark.parametrize("name", ["regret", "lcl", "classes", "random", "nested"])
def test_a_stored_model_predicts_and_reads_as_it_did(name, tmp_path):
    menus, stored = pd.read_csv(FOLDER / "predictions.csv"), pd.read_csv(FOLDER / "coefficients.csv")
    opened = cl.load(FOLDER / f"{name}.ckpt")
    opened.save(tmp_path / "model.ckpt")
    for fit in (opened, cl.load(tmp_path)):
        assert fit.predict(menus).probability.tolist() == pytest.approx(menus[name].tolist(), abs=1e-10)
    then = stored.estimate_original[stored.model == name].reset_index(drop=True).dropna()
    assert opened.coefficients().estimate_original[then.index].tolist() == pytest.approx(then.tolist(), abs=1e-10)
