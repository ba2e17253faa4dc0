import gc
import os
import shutil
import tempfile

import pytest
from PIL import Image

from contextlogit import TableDataModule
from tests.support import SHARED
from tests.tables.trips import KEYS

os.environ["CONTEXTLOGIT_OFFLINE"] = "1"
os.environ["CONTEXTLOGIT_DATA"] = str(SHARED / "data")
os.environ["WANDB_ERROR_REPORTING"] = "false"


def pytest_configure(config):
    # One scratch cache for the run; parallel workers inherit it, so each network is built once.
    if not hasattr(config, "workerinput"):
        cache = os.environ["CONTEXTLOGIT_CACHE"] = tempfile.mkdtemp(prefix="contextlogit-tests-")
        config.add_cleanup(lambda: shutil.rmtree(cache, ignore_errors=True))


def pytest_collection_finish():
    gc.freeze()  # Otherwise each full collection searches all that torch and the rest have imported.
    gc.set_threshold(50_000)


@pytest.fixture(scope="module", autouse=True)
def blank_figures(request):
    """Rendering its figures is a quarter of a small run. Outside the tests of what is shown, they are only built."""
    shown = {"cli", "report", "sections", "test_crossed.py"}
    with pytest.MonkeyPatch.context() as patch:
        if shown.isdisjoint(request.path.relative_to(request.config.rootpath).parts):
            patch.setattr("contextlogit.experiment.outputs.save", lambda _, path: Image.new("L", (8, 8)).save(path))
        yield


@pytest.fixture
def shared():
    """The folder of real data and expected figures."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real data in ../shared")
    return SHARED


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def save(content, name="trips.csv"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """The sets in a long file with this content."""
    return lambda content, **keys: TableDataModule(path=saved(content), **KEYS | keys).choices
