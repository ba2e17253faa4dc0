"""The manual's pages on data and studies, followed as a reader would."""

import re
import shlex

import pytest

import contextlogit as cl
from contextlogit.cli.design import main as design_command
from tests.experiment.sweeps.launching import train
from tests.support import ROOT
from tests.test_readme import commands

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_tutorial_goes_from_a_guess_to_an_offer(capsys):
    names = {}
    for code, shown in re.findall(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", page("tutorial-study"), re.DOTALL):
        exec(code.replace("runs=20", "runs=1"), names)
        printed = capsys.readouterr().out.split()
        assert printed[:5] == shown.split()[:5] if "cl.power" in code else printed == shown.split()
    plain = cl.fit(cl.MNL(), names["choices"]).best_offer(names["plans"], value="margin", size=3)
    assert list(plain.items.index) == ["Plus", "Pro", "Plus lite"]


@pytest.mark.slow
def test_the_design_command_runs(tmp_path, capsys):
    (command,) = commands(page("design"))
    design_command([*shlex.split(command)[1:], "--people", "25", "--runs", "1", "-o", str(tmp_path)])
    assert "Wrote 100 sets of 3" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("name", ["surveys", "click-logs"])
def test_a_pages_command_finds_the_effect_in_its_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    (command,) = commands(page(name))
    keys = [key for key in shlex.split(command)[2:] if not key.startswith("hydra.run.dir")]
    done = train(*keys, "logger=none", f"hydra.run.dir={tmp_path}")
    assert "context effects? Yes" in done.out, done.err
