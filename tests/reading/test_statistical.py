"""Stata and SPSS files give the sets of the same table in memory. pandas writes the former, ReadStat the latter."""

import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from contextlogit import MNL, ContextLogitError, NetworkDataModule, TableDataModule, WideDataModule
from tests.networks.examples import assert_replayed, random_events
from tests.support import quiet_fit
from tests.tables.trips import KEYS, MODES, WIDE_KEYS, assert_same_sets, sets_of, trips, widened

FULL = trips(ragged=False)
SEATS = ["soft", "hard", "bench seat"]
LABELS = {"mode": dict(enumerate(MODES, 1)), "seat": dict(enumerate(SEATS, 1)), "chosen": {0: "Passed", 1: "Taken"}}
CODED = FULL.assign(mode=FULL["mode"].map(MODES.index) + 1, seat=FULL.seat.map(SEATS.index) + 1)


def stata(version):
    return lambda frame, path, labels: frame.to_stata(path, write_index=False, version=version, value_labels=labels)


def spss(**options):
    return lambda frame, path, labels: pyreadstat.write_sav(frame, path, variable_value_labels=labels, **options)


WRITERS = {
    "Stata 10": stata(114),
    "Stata 13": stata(117),
    "Stata 14": stata(118),
    "SPSS": spss(row_compress=True),
    "zsav": spss(compress=True),
}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    def write(frame, labels=None):
        WRITERS[request.param](frame, path := tmp_path / "survey", labels or {})
        return path

    return write


def test_plain_columns_packed_or_not(write):
    keys = KEYS | {"features": ["price", "seat"], "constants": True}
    path, want = write(FULL), sets_of(FULL, **keys)
    assert_same_sets(TableDataModule(path=path, **keys).choices, want)
    path.write_bytes(gzip.compress(path.read_bytes()))
    fit = quiet_fit(MNL(), want)
    np.testing.assert_allclose(fit.predict(path).probability, fit.predict(want).probability, rtol=1e-12)


@pytest.mark.parametrize(("choice", "query"), [("chosen", "mode != 'tram'"), ("taken", "mode < 5")])
def test_value_labels_name_items_and_categories(write, choice, query):
    frame = CODED.assign(taken=(CODED["mode"] * CODED.chosen).groupby(CODED.trip).transform("max"))
    keys = KEYS | {"features": ["price", "seat"], "categorical": "seat", "constants": True, "base": "car"}
    path = write(frame, LABELS | {"taken": LABELS["mode"]})
    choices = TableDataModule(path=path, **keys | {"choice": choice, "query": query}).choices
    assert_same_sets(choices, sets_of(FULL, **keys))


def test_labelled_codes_that_are_used_as_numbers_get_a_note(write):
    choices = TableDataModule(path=write(CODED, LABELS), **KEYS | {"features": "seat"}).choices
    assert choices.features[:, 0].tolist() == CODED.seat.tolist()
    assert "value labels (1 = soft, 2 = hard, 3 = bench seat)" in choices.origin.notes[-1]


def test_a_wide_choice_matches_by_code_or_by_label(write):
    wide = widened(CODED, "{stem}{label}")
    named = wide.rename(columns=lambda name: name.translate({ord(str(n)): "abcd"[n - 1] * 2 for n in range(1, 5)}))
    for frame, labels in ((wide, LABELS["mode"]), (named, {1: "aa", 2: "bb", 3: "cc", 4: "dd"})):
        assert_same_sets(WideDataModule(path=write(frame, {"choice": labels}), **WIDE_KEYS).choices, sets_of(FULL))


def test_an_edge_list_with_dates(write):
    events = [(u, w, 1_600_000_000 + 60 * time) for u, w, time in random_events() if u != w]
    frame = pd.DataFrame(events, columns=["src", "dst", "sent"])
    path = write(frame.assign(sent=pd.to_datetime(frame.sent, unit="s")))
    assert_replayed(NetworkDataModule(path=path, intermediary="latest").choices, events)


def test_a_missing_value_a_cut_file_and_too_many_rows_are_refused(write):
    path = write(FULL.assign(price=FULL.price.mask(FULL.index == 6)))
    with pytest.raises(ContextLogitError, match="'price', row 7 of survey"):
        TableDataModule(path=path, **KEYS).build()
    with pytest.raises(ContextLogitError, match=r"data\.max_items"):
        TableDataModule(path=path, max_items=100, **KEYS).build()
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(ContextLogitError, match="could not be read as a file of S"):
        TableDataModule(path=path, **KEYS).build()


def test_a_value_that_spss_declares_missing_is_missing(tmp_path):
    spss(missing_ranges={"time": [50]})(FULL, path := tmp_path / "survey.sav", {})
    with pytest.raises(ContextLogitError, match=r"column 'time', .*blank"):
        TableDataModule(path=path, **KEYS).build()
