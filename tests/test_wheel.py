import shutil
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

from contextlogit.report.result_files import read_result
from tests.commands import shell
from tests.support import ROOT


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    shell(f"python -m hatchling build -t wheel -d '{folder}'", ROOT)
    (path,) = folder.glob("*.whl")
    return path


def files_in(folder, prefix):
    paths = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {prefix + path.relative_to(folder).as_posix() for path in paths}


def test_the_wheel_holds_the_source_and_the_configs_and_no_more(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == files_in(ROOT / "src", "") | files_in(ROOT / "conf", "contextlogit/conf/")
    # It is a namespace that every Hydra plugin shares.
    assert "hydra_plugins/__init__.py" not in held


def test_installed_outside_the_checkout_it_runs_the_default_job(wheel, tmp_path):
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    shell(f"python -m pip --python venv/bin/python install --no-index --no-deps --no-compile '{wheel}'", tmp_path)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    # Borrows the dependencies. Python ignores a borrowed folder's own .pth files, so the checkout stays unseen.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    # numba reuses machine code only for identical source. Compiling it again would take longer than the job.
    for compiled in (ROOT / "src").rglob("*.nb[ic]"):
        copy = packages / compiled.relative_to(ROOT / "src")
        copy.parent.mkdir(exist_ok=True)
        shutil.copy(compiled, copy)

    where = "python -c 'import contextlogit; print(contextlogit.__file__)' && contextlogit-train --info searchpath"
    found = shell(where, tmp_path, home / "bin")
    assert str(packages / "contextlogit" / "__init__.py") in found
    assert str(packages / "contextlogit" / "conf") in found
    assert str(ROOT / "conf") not in found

    shell("contextlogit-train data.closures=3000", tmp_path, home / "bin")
    (page,) = tmp_path.glob("outputs/*/*/report.html")
    result = read_result(page.parent)
    assert (result["fit"]["model"], result["data"]["name"], result["fit"]["converged"]) == (
        "lcl",
        "synthetic-lcl",
        True,
    )
