"""An item or a chooser keeps the number that it had in the fit."""

import numpy as np
import pandas as pd
import pytest
import torch

import contextlogit as cl
from tests.support import quiet_fit


class OwnConstants(cl.ChoiceModel):
    def create(self, names):
        self.constants = torch.nn.Parameter(torch.zeros(len(self.label_names)))

    def utility(self, batch):
        return self.constants[batch.labels]


class OwnSlopes(cl.ChoiceModel):
    def create(self, names):
        self.slopes = torch.nn.Parameter(torch.zeros(len(self.chooser_names) + 1))

    def utility(self, batch):
        return self.slopes[batch.choosers][batch.index] * batch.x[:, 0]


@pytest.fixture(scope="module")
def trips():
    """Ann seeks low prices and Bob high ones. Both like the car."""
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"trip": np.arange(900) // 3, "mode": ["bus", "car", "rail"] * 300})
    frame = frame.assign(who=np.where(frame.trip % 2, "ann", "bob"), price=random.normal(size=900))
    utility = frame.price * np.where(frame.who == "ann", -1, 1) + (frame["mode"] == "car") + random.gumbel(size=900)
    return frame.assign(chosen=utility == utility.groupby(frame.trip).transform("max"))


def fitted(model, trips, tmp_path):
    keys = {"situation": "trip", "choice": "chosen", "item": "mode", "chooser": "who", "features": ["price"]}
    quiet_fit(model(), cl.ChoiceSets.from_long(trips, **keys)).save(tmp_path / "model.ckpt")
    return cl.load(tmp_path, model=model)


def test_labels_keep_their_numbers_in_any_order_and_any_company(trips, tmp_path):
    fit, shares = fitted(OwnConstants, trips, tmp_path), trips.groupby("mode").chosen.mean()
    assert fit.predict(trips[:3][::-1]).probability.tolist() == pytest.approx(shares[::-1].tolist(), abs=1e-5)
    assert fit.predict(trips[1:3]).probability.tolist() == pytest.approx(list(shares[1:] / shares[1:].sum()), abs=1e-5)
    assert fit.model.chooser_names is None  # It never reads them, so they are not stored.


def test_a_label_that_the_model_cannot_take_is_explained(trips, tmp_path):
    with pytest.raises(cl.ContextLogitError, match=r"not fitted on.*clamp\(max=3\)"):
        fitted(OwnConstants, trips, tmp_path).predict(trips[:3].assign(mode=["bus", "car", "tram"]))


def test_choosers_keep_their_numbers_and_a_new_one_is_past_the_end(trips, tmp_path):
    fit, menu = fitted(OwnSlopes, trips, tmp_path), trips[:2].assign(price=[0.0, 1.0])
    dear = {who: fit.predict(menu.assign(who=who)).probability.iloc[1] for who in ("ann", "bob")}
    assert dear["ann"] < 0.4 and dear["bob"] > 0.6
    with pytest.warns(cl.ContextLogitWarning, match="past the end"):
        assert fit.predict(menu.assign(who="cat")).probability.tolist() == [0.5, 0.5]
