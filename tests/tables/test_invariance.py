"""What must not change the whole-data likelihood."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from contextlogit import LCL, ChoiceSets, TableDataModule
from tests.support import quiet_fit
from tests.tables.trips import KEYS, WIDE_KEYS, lcl_nll, sets_of, trips, widened

SETS = 60
few = settings(max_examples=12, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**16)
TRIPS = trips(SETS)
IDS = st.text("07.,;#%\"' -eNAé", min_size=1, max_size=5).map(str.strip).filter(bool)


@pytest.fixture(scope="module")
def nll():
    return pytest.approx(lcl_nll(sets_of(TRIPS)), rel=1e-8)


@few
@given(seed=seeds, columns=st.permutations(TRIPS.columns.tolist()), features=st.permutations(KEYS["features"]))
def test_the_order_of_rows_and_columns(nll, seed, columns, features):
    assert lcl_nll(sets_of(TRIPS.sample(frac=1, random_state=seed)[columns], features=features)) == nll


@few
@given(seed=seeds)
def test_the_order_of_a_wide_tables_rows_and_columns(nll, seed):
    frame = widened(TRIPS.assign(av=1), stems=[*KEYS["features"], "av"]).fillna(0)
    frame = frame.sample(frac=1, random_state=seed).sample(frac=1, random_state=seed, axis=1)
    assert lcl_nll(ChoiceSets.from_wide(frame, **WIDE_KEYS, available="av")) == nll


@few
@given(ids=st.lists(IDS, min_size=SETS, max_size=SETS, unique=True))
def test_the_spelling_of_ids(nll, tmp_path_factory, ids):
    path = tmp_path_factory.mktemp("ids") / "trips.csv"
    modes = dict(zip(TRIPS["mode"].unique(), ids, strict=False))
    TRIPS.assign(trip=[ids[trip - 1] for trip in TRIPS.trip], mode=TRIPS["mode"].map(modes)).to_csv(path)
    choices = TableDataModule(path=path, **KEYS).choices
    assert choices.labels.set_ids.tolist() == ids
    assert lcl_nll(choices) == nll


@few
@given(
    column=st.sampled_from(KEYS["features"]),
    power=st.floats(-9, 9),
    sign=st.sampled_from([-1, 1]),
    shift=st.floats(-1e4, 1e4),
)
def test_the_scale_of_a_feature(nll, column, power, sign, shift):
    assert lcl_nll(sets_of(TRIPS.assign(**{column: (TRIPS[column] + shift) * sign * 10**power}))) == nll


@few
@given(seed=seeds, errors=st.sampled_from(["classical", "robust", "clustered"]))
def test_a_weight_is_that_many_copies_of_a_set(seed, errors):
    weights = np.random.default_rng(seed).integers(1, 4, SETS + 1) * (np.arange(SETS + 1) != 1 + seed % SETS)
    frame = TRIPS.assign(weight=weights[TRIPS.trip])
    copies = pd.concat(frame[frame.weight > copy].assign(copy=copy) for copy in range(3))
    weighted = quiet_fit(LCL(), sets_of(frame, weight="weight", chooser="person"), errors=errors)
    repeated = quiet_fit(LCL(), sets_of(copies, situation=["trip", "copy"], chooser="person"), errors=errors)
    assert weighted.nll == pytest.approx(repeated.nll, rel=1e-8)
    columns = ["estimate", "std_error", "estimate_original", "std_error_original"]
    np.testing.assert_allclose(weighted.coefficients()[columns], repeated.coefficients()[columns], rtol=1e-5)
