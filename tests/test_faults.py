"""Reported files whose right result is a whole run's: what it claims, and what it prints."""

import json

import pandas as pd
import pytest

from tests.experiment.sweeps.launching import train

LONG = ["data=table", "data.situation=task", "data.choice=chosen", "data.item=alt", "data.features=[price,time]"]
WIDE = ["data=wide", "data.choice=choice", "data.features=[price,time]"]


def run(path, folder, *keys):
    done = train(*keys, f"data.path={path}", "holdout=false", "logger=none", f"hydra.run.dir={folder}")
    assert done.code == 0, done.err
    return json.loads((folder / "result.json").read_text()), done


@pytest.mark.parametrize(
    ("file", "keys", "answer", "said"),
    [
        ("missing-code-99999.csv", [*LONG, "errors=robust"], "cannot tell", "99999"),
        ("fractional-weights.csv", [*LONG, "data.weight=w"], "cannot tell", "data.weight_type"),
        ("by-item-trait-as-context.csv", [*WIDE, "data.constants=true", "data.by_item=[income]"], "no", "income"),
    ],
)
def test_what_fools_the_papers_test_makes_no_claim(shared, tmp_path, file, keys, answer, said):
    result, done = run(shared / "faults" / file, tmp_path, *keys)
    assert (result["wald"] or result["lrt"])["p_value"] < 1e-10
    assert result["evidence"]["answer"] == answer
    assert said in " ".join([result["evidence"]["reason"] or "", *result["evidence"]["explained_by"]])
    assert f"context effects? {answer}" in done.out.lower()


def test_names_that_hydras_grammar_trips_on_run_unquoted(shared, tmp_path):
    frame = pd.read_csv(shared / "faults/données.csv").rename(columns={"task": "Task#"})
    frame.to_csv(path := tmp_path / "données (1).csv", index=False)
    result, _ = run(path, tmp_path, *LONG, "data.situation=Task#", "model=mnl")
    assert result["fit"]["nll"] == pytest.approx(350.98, abs=0.005)


@pytest.mark.filterwarnings("error:Glyph")
def test_names_in_another_script_raise_no_warning_of_matplotlibs(shared, tmp_path):
    result, done = run(shared / "faults/cjk-glyphs.csv", tmp_path, *LONG, 'data.features=["Größe","价格"]')
    assert result["fit"]["nll"] == pytest.approx(349.60, abs=0.005)
    assert (done.out + done.err).count("No installed font") <= 1
