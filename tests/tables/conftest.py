import pytest

from contextlogit import TableDataModule
from tests.tables.trips import KEYS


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
