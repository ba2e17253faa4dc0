import re
import shutil

import pytest

from tests.commands import shell
from tests.support import ROOT


def commands(markdown):
    """Our own commands in the fenced `sh` blocks, each on one line."""
    blocks = re.findall(r"^ *```sh\n(.*?)^ *```", markdown, re.MULTILINE | re.DOTALL)
    lines = "".join(blocks).replace("\\\n", "").splitlines()
    return [line.strip() for line in lines if line.strip().startswith(("python train.py", "contextlogit-"))]


@pytest.mark.usefixtures("shared")
def test_the_readmes_commands_work_in_the_order_given(tmp_path):
    typed = commands((ROOT / "README.md").read_text(encoding="utf-8"))
    assert any(command.startswith("python train.py model=lcl data=mathoverflow") for command in typed)
    shutil.copy(ROOT / "train.py", tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    printed = "".join(shell(command, tmp_path) for command in typed)
    assert "LCL on mathoverflow" in printed


def test_make_run_prints_what_the_readme_shows(tmp_path):
    command = re.search(r"^run:.*\n\t\S*(python .*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    shown = re.search(r"```text\n(.*?)  \.\.\.", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    shutil.copy(ROOT / "train.py", tmp_path)
    assert set(shown.splitlines()) <= set(shell(command, tmp_path).splitlines())
