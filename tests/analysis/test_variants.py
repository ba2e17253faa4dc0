"""The analyses of A follow the run's model and its evidence."""

import numpy as np
import pandas as pd
import pytest

import contextlogit as cl
from benchmarks.simulations import chosen_by
from contextlogit.analysis.evidence import answer
from tests.experiment.runs import small_config
from tests.support import lcl_choices, quiet_fit, random_sets


def test_a_curve_in_the_model_is_not_drawn_as_context():
    sets = random_sets(3000, smallest=3)
    curved = chosen_by(3 * sets.features[:, 0].clamp(min=0), sets, seed=0)
    model = cl.fit(cl.LCL(curves=True), curved).model
    clearness, gains = [], []
    for each in (None, model):
        line = cl.binned_mnls(curved, ["x0"], bins=8, model=each).query("on == 'x0'").iloc[0]
        path = cl.l1_path(curved, [0], model=each).iloc[0]
        clearness.append(abs(line["slope"]) / line["slope_error"])
        gains.append(path["threshold_nll"] - path["nll"])
    assert clearness[0] > 5 and clearness[1] < 2.5 and gains[0] > 0 > gains[1]
    assert path["nll"] == pytest.approx(model.nll(curved))


def test_bins_allow_for_constants_that_are_looked_up(monkeypatch):
    random, sets = np.random.default_rng(0), 1500
    items = np.concatenate([random.choice(8, 3, replace=False) for _ in range(sets)])
    frame = pd.DataFrame(
        {"set": np.arange(sets).repeat(3), "item": items, "price": items + random.normal(size=3 * sets)}
    )
    utility = 1.5 * items - frame["price"] + random.gumbel(size=3 * sets)  # Dear items are the better ones.
    frame["chosen"] = utility == utility.groupby(frame["set"]).transform("max")
    monkeypatch.setattr("contextlogit.tables.features.MAX_CONSTANT_COLUMNS", 2)
    keys = {"situation": "set", "choice": "chosen", "item": "item", "features": ["price"], "constants": True}
    choices = cl.ChoiceSets.from_long(frame, **keys)
    bins = cl.binned_mnls(choices, bins=2, model=quiet_fit(cl.LCL(), choices).model)
    assert bins["coefficient"].tolist() == pytest.approx([-1, -1], abs=0.15)


def test_the_l1_path_frees_only_the_models_entries():
    path = cl.l1_path(lcl_choices(600, smallest=2), [0], model=cl.LCL(effects={"x0": ["x1", "x2"]}))
    assert path.query("estimate != 0")[["of", "on"]].to_numpy().tolist() == [["x0", "x1"], ["x0", "x2"]]


def test_robustness_shares_the_runs_evidence_and_gives_no_second_answer(tmp_path, monkeypatch):
    efforts, evidence = [], answer.evidence

    def counted(*arguments, **keys):
        efforts.append(keys["effort"])
        return evidence(*arguments, **keys)

    for home in ("sections.state", "analysis.robustness"):
        monkeypatch.setattr(f"contextlogit.{home}.evidence", counted)
    result = cl.run(small_config(analysis={"robustness": {}}, evidence_effort=2, holdout=False), tmp_path)
    assert efforts == [2] and result["failed"] == []
    assert result["robustness"]["table"][-1]["p_value"] == result["evidence"]["tests"]["mean"]["p_value"]
    (refits,) = (each for each in result["sections"] if each["analysis"] == "robustness")
    assert not any("ontext effects" in line for line in refits["sentences"])
