"""The warning on leaving the fitted region."""

import warnings

import numpy as np
import pandas as pd
import pytest
import torch

import contextlogit as cl
from contextlogit.fitting import region
from tests.support import quiet_fit


def menus(count, seed=0, size=3):
    """A bounded feature, a heavy-tailed one far from zero, and a rare level."""
    random, rows = np.random.default_rng(seed), count * size
    return pd.DataFrame(
        {
            "set": np.arange(rows) // size,
            "item": np.arange(rows) % size,
            "price": random.uniform(10, 20, rows),
            "reviews": 100 + random.lognormal(0, 1, rows),
            "sale": (random.random(rows) < 0.05) * 1,
            "chosen": (np.arange(rows) % size == random.integers(size + 1, size=count).repeat(size)) * 1,
        }
    )


def fitted(model, frame):
    keys = {"features": ["price", "reviews", "sale"], "item": "item", "outside": "none"}
    with warnings.catch_warnings(action="ignore"):
        return quiet_fit(model, cl.ChoiceSets.from_long(frame, situation="set", choice="chosen", **keys))


@pytest.fixture(scope="module")
def lcl():
    return fitted(cl.LCL(), menus(300))


def notes(fit, frame):
    with warnings.catch_warnings(action="ignore"):
        return " ".join(fit.predict(frame).attrs["notes"])


def test_data_like_the_training_data_is_seldom_warned_of(lcl):
    assert not notes(lcl, menus(300))
    warned = [bool(notes(lcl, menus(count, seed))) for count in (1, 10, 300) for seed in range(1, 21)]
    assert sum(warned) <= 2


def test_one_wild_item_among_many_sets_is_warned_of_by_a_saved_fit(lcl, tmp_path):
    lcl.save(tmp_path / "model.ckpt")
    frame = menus(300)
    frame.loc[4, "price"] = 0  # The zeros of the option to choose nothing are no prices.
    with pytest.warns(cl.ContextLogitWarning, match=r"1 of 300 sets lie outside .* price \(fitted from 10"):
        cl.load(tmp_path).predict(frame)


def test_only_a_model_with_context_minds_the_sets_size_and_means():
    frame = menus(300)
    frame["reviews"] = 100 + frame["price"] + np.random.default_rng(0).normal(0, 0.3, len(frame))
    cheap_and_good = frame[:3].assign(price=13, reviews=117)
    with_context, without = fitted(cl.LCL(), frame), fitted(cl.MNL(), frame)
    assert notes(with_context, cheap_and_good).endswith("differ in the combination of set means.")
    assert "number of items (fitted up to 3)" in notes(with_context, frame[:6].assign(set=0, item=range(6)))
    assert not notes(without, cheap_and_good) and not notes(without, frame[:6].assign(set=0, item=range(6)))


def test_a_region_learnt_from_a_sample_holds_the_rest(monkeypatch):
    monkeypatch.setattr(region, "_MOST_VALUES", 1000)
    frame = menus(4000)
    fit = fitted(cl.LCL(), frame)
    monkeypatch.undo()
    assert fit._region.sets == 1000 and not notes(fit, frame)
    assert notes(fit, frame.assign(price=frame["price"] + 3))


def test_a_model_saved_without_its_region_says_that_it_cannot_check(lcl, tmp_path):
    lcl.save(path := tmp_path / "model.ckpt")
    checkpoint = torch.load(path)
    del checkpoint["contextlogit"]["region"]
    torch.save(checkpoint, path)
    with pytest.warns(cl.ContextLogitWarning, match="cannot check"):
        assert cl.load(path).predict(menus(5)).equals(lcl.predict(menus(5)))
