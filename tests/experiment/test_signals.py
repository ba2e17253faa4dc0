import os
import re
import signal
import sys

import pytest
from pytorch_lightning import Callback

import contextlogit
from contextlogit.solvers import driver
from tests.experiment.runs import small_config
from tests.support import lcl_choices


class Send(Callback):
    """Signals this process as the main fit's second step starts."""

    def __init__(self, name="SIGTERM"):
        self.number = getattr(signal, name)

    def on_train_epoch_start(self, trainer, model):
        if model.log_prefix == "fit/" and trainer.current_epoch == 1:
            os.kill(os.getpid(), self.number)


def config(sent=None, **keys):
    callbacks = [{"_target_": f"{__name__}.Send", "name": sent}] if sent else []
    return small_config(trainer={"callbacks": callbacks}, holdout=False, evidence=False, **keys)


@pytest.mark.parametrize(("name", "code"), [("SIGTERM", 143), ("SIGUSR1", 138)])
def test_a_stopped_run_fails_and_says_how_to_resume(tmp_path, monkeypatch, capsys, name, code):
    monkeypatch.setattr(driver, "SAVE_SECONDS", 0)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    with pytest.raises(SystemExit) as stopped:
        contextlogit.run(config(name), tmp_path / "stopped")
    assert stopped.value.code == code
    assert not (tmp_path / "stopped" / "result.json").exists()
    assert signal.getsignal(getattr(signal, name)) == signal.SIG_DFL
    (folder,) = re.findall(r"repeat the command with resume=(\S+)", capsys.readouterr().err)
    assert contextlogit.run(config(resume=folder), tmp_path / "resumed")["fit"]["converged"]


def test_a_closed_pipe_is_no_reason_to_resume(tmp_path, monkeypatch, capsys):
    def show(*_):
        try:
            raise BrokenPipeError
        except BrokenPipeError:
            sys.exit(1)  # As rich does.

    monkeypatch.setattr("contextlogit.experiment.run.show_run", show)
    with pytest.raises(SystemExit):
        contextlogit.run(config(), tmp_path)
    assert (tmp_path / "result.json").exists() and "stopped" not in capsys.readouterr().err


def test_a_programs_own_handler_decides_what_sigterm_does():
    heard = []
    earlier = signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
    try:
        assert contextlogit.fit(contextlogit.LCL(), lcl_choices(300), trainer={"callbacks": [Send()]}).converged
    finally:
        signal.signal(signal.SIGTERM, earlier)
    assert heard == [1]
