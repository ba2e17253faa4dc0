"""Names that matplotlib's own font cannot draw."""

import io
import warnings

import pytest

from contextlogit import LCL, plot_heatmap
from contextlogit.report import fonts
from contextlogit.report.style import save
from tests.support import quiet_fit, random_sets


def heatmap(*names):
    for remembered in (fonts._families_for, fonts._say_once):
        remembered.cache_clear()
    return plot_heatmap(quiet_fit(LCL(), random_sets(features=2, names=names)).coefficients())


def test_another_installed_font_draws_them(caplog):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        heatmap("Größe", "\u2322\u24b6").savefig(io.BytesIO())  # Not in DejaVu Sans, but in matplotlib's STIX.
    assert not [each for each in caplog.records if each.levelname == "WARNING"]


@pytest.mark.parametrize("name", ["价格\u0378", "कीमत\u0378"])  # The last character is unassigned.
def test_without_a_font_there_is_one_plain_note(tmp_path, caplog, name):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        save(heatmap("Größe", name), tmp_path / "A.png")
    (note,) = [each.message for each in caplog.records if each.levelname == "WARNING"]
    assert note.startswith("No installed font")
