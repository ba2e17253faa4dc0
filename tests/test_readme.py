import re
import shutil

import pytest

from tests.commands import shell
from tests.support import ROOT

README = (ROOT / "README.md").read_text(encoding="utf-8")


def commands(markdown):
    """Our own commands in the fenced `sh` blocks, each on one line."""
    blocks = re.findall(r"^ *```sh\n(.*?)^ *```", markdown, re.MULTILINE | re.DOTALL)
    lines = "".join(blocks).replace("\\\n", "").splitlines()
    return [line.strip() for line in lines if line.strip().startswith(("python train.py", "contextlogit-"))]


@pytest.fixture
def checkout(tmp_path):
    shutil.copy(ROOT / "train.py", tmp_path)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


def test_the_pricing_pages_give_what_the_readme_shows(checkout):
    shown = set(re.search(r"```text\n(.*?)```", README, re.DOTALL)[1].splitlines()) - {"  ..."}
    assert shown <= set(shell(commands(README)[0], checkout).splitlines())


@pytest.mark.slow
@pytest.mark.usefixtures("shared")
def test_the_readmes_network_is_fitted(checkout):
    assert "LCL on mathoverflow" in shell(commands(README)[1], checkout)


def test_make_run_names_its_effect(checkout):
    command = re.search(r"^run:.*\n\t\S*(python .*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1]
    printed = shell(command, checkout)
    assert "Are there context effects? Yes" in printed and "Which?\n  Attraction, or the decoy effect" in printed
