import inspect
import json
import logging
import resource
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hydra.utils import get_class

from tests.experiment.sweeps.launching import BUGGY, ROOT, RUN_MODULE, TINY, stand_in, train
from tests.support import config_of


@pytest.fixture
def configs(monkeypatch):
    """What reaches `run`, which fits nothing."""
    seen = []
    monkeypatch.setitem(sys.modules, RUN_MODULE, SimpleNamespace(run=seen.append))
    return seen


@pytest.mark.parametrize(
    ("arguments", "code", "answer"),
    [
        ("--help", 0, "model: deep_sets, dlcl, halo, lcl, mixed_logit, mnl"),
        ("model.l3=1", 1, "There is no key model.l3."),
        ("+model.l3=1", 1, "There is no key model.l3."),
        ("-m model.l3=1", 1, "There is no key model.l3."),
    ],
)
def test_help_and_a_mistyped_key_answer_shortly_without_importing_torch(tmp_path, arguments, code, answer):
    command = [sys.executable, "-X", "importtime", ROOT / "train.py", *arguments.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    said = done.stdout.splitlines() + [line for line in done.stderr.splitlines() if not line.startswith("import time")]
    assert done.returncode == code
    assert answer in "\n".join(said)
    assert len(said) <= (1 if code else 35)
    assert "hydra" in imported
    assert "torch" not in imported


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("modle=lcl", "There is no key modle. Did you mean 'model'?"),
        ("++sed=1", "There is no key sed. Did you mean 'seed'?"),
        ("data=table +data.pth=x", "There is no key data.pth. Did you mean 'path'?"),
        ("solver.lr=0.1", "There is no key solver.lr for this solver. Add solver=adam,"),
        ("+solver.weight_decay=0.1", "Add solver=adam,"),
        ("+experiment.adam=true", "no experiment is chosen"),
        ("model=mixedlogit", "There is no model called 'mixedlogit'. Did you mean 'mixed_logit'?"),
        ("trainer.precision=32", "add it: +trainer.precision="),
        ("model=mnl,lcl", "Add -m to run each"),
        ("experiment=paper", "as in +experiment=paper"),
        ("logger=null", "as in logger=none"),
        ("~model", "A run needs its model."),
        ("model", "missing EQUAL"),
    ],
)
def test_a_bad_command_line_gets_its_cause_and_a_remedy(tmp_path, configs, overrides, message):
    done = train(f"hydra.run.dir={tmp_path}", *overrides.split())
    assert (done.code, configs) == (1, [])
    assert done.err.startswith("Error: ")
    assert message in done.err
    assert len(done.err.splitlines()) <= 4


def test_a_plus_adds_keys_to_the_trainer_and_to_a_users_own_config(tmp_path, configs):
    (tmp_path / "model").mkdir()
    (tmp_path / "model" / "mine.yaml").write_text("_target_: contextlogit.LCL\n")
    keys = ["model=mine", "+model.l1=0.1", "+trainer.precision=32", "++solver.tolerance=0.5"]
    assert train("--config-dir", tmp_path, f"hydra.run.dir={tmp_path}", *keys).code == 0
    assert (configs[0].model.l1, configs[0].trainer.precision, configs[0].solver.tolerance) == (0.1, 32, 0.5)


@pytest.mark.parametrize(
    "choices",
    [
        "model=lcl solver=newton data=synthetic-lcl",
        "model=mnl solver=lbfgs data=edges",
        "model=mixed_logit solver=em data=table",
        "model=dlcl solver=adam data=wide",
        "data=choice-text",
        "data=car-a",
    ],
)
def test_our_configs_list_every_key_since_none_may_be_added(choices):
    config = config_of(*choices.split())
    for section in (config.model, config.solver, config.data):
        arguments = set(inspect.signature(get_class(section._target_)).parameters) - {"events"}  # A Python object.
        assert arguments == set(section) - {"_target_"}


def test_a_bug_keeps_its_traceback(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, RUN_MODULE, SimpleNamespace(run=stand_in))
    with pytest.raises(KeyError, match="a bug"):
        train(f"hydra.run.dir={tmp_path}", f"seed={BUGGY}")


def test_a_disk_that_fills_during_a_run_gives_one_line_and_no_result(tmp_path):
    arguments = (*TINY, "logger=none", "holdout=false", "evidence=false")
    assert train(f"hydra.run.dir={tmp_path / 'roomy'}", *arguments).code == 0  # It also fills the caches.
    assert json.loads((tmp_path / "roomy" / "result.json").read_text())["fit"]["converged"]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, ((tmp_path / "roomy" / "A.png").stat().st_size // 2, limits[1]))
    try:
        done = train(f"hydra.run.dir={tmp_path / 'full'}", *arguments)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    (line,) = done.err.splitlines()
    assert done.code == 1
    assert "The disk is full" in line
    assert str(tmp_path / "full") in line
    assert not (tmp_path / "full" / "result.json").exists()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_log_on_a_full_disk_prints_no_tracebacks(tmp_path, monkeypatch):
    (tmp_path / "train.log").symlink_to("/dev/full")
    monkeypatch.setitem(sys.modules, RUN_MODULE, SimpleNamespace(run=lambda _: logging.getLogger().info("A line.")))
    done = train(f"hydra.run.dir={tmp_path}")
    assert "A line." in done.out
    assert done.err == ""
