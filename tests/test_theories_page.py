import re
import shlex

from contextlogit import run
from contextlogit.models.theories import THEORIES
from tests.support import ROOT, config_of

PAGE = (ROOT / "docs/theories.md").read_text(encoding="utf-8")


def test_the_page_has_each_theory_with_the_sets_that_the_run_advises():
    for name, theory in THEORIES.items():
        assert re.search(rf"^\| `{name}` \|.*{re.escape(theory.needs[1:])}", PAGE, re.MULTILINE), name


def test_the_pages_own_theory_is_fitted_and_tested_and_no_saved_file_names_its_module(tmp_path, monkeypatch):
    assert re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1] in (ROOT / "examples/plugin/cheapest.py").read_text()
    folder, keys = re.search(r"PYTHONPATH=(\S+) python train.py (.*)", PAGE).groups()
    monkeypatch.syspath_prepend(ROOT / folder)
    small = ["data.people=30", "logger=none", "holdout=false", "model.comparisons=true"]
    result = run(config_of(*shlex.split(keys), *small), tmp_path)
    assert not result["failed"] and result["evidence"]["tests"]["cheapest"]["df"] == 1
    assert "cheapest" in [term["on"] for term in result["terms"]] and (tmp_path / "comparisons.png").exists()
    assert all(b"cheapest:cheapest" not in (tmp_path / name).read_bytes() for name in ("model.ckpt", "result.json"))
