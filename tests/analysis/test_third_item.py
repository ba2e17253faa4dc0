import pytest
import torch

import contextlogit as cl
from contextlogit.data.decoy import DecoyDataModule


class ByLabel(cl.ChoiceModel):
    def create(self, names):
        self.appeal = torch.nn.Parameter(torch.zeros(3))

    def utility(self, batch):
        return self.appeal[batch.labels]


@pytest.fixture(scope="module")
def table():
    return DecoyDataModule(people=20).table().assign(item=["a", "b", "c"] * 400)


@pytest.mark.filterwarnings("ignore:These sets do not determine", "ignore:The lambda")
def test_the_picture_is_drawn_for_models_of_features_and_not_for_those_of_labels(table):
    choices = cl.ChoiceSets.from_long(
        table, situation="trial", choice="chosen", item="item", features=["price", "quality"]
    )
    for model in (cl.LCL(), cl.Regret()):
        assert cl.third_item(cl.fit(model, choices), choices)["shift"].abs().max() > 0.01
    for model in (ByLabel(), cl.Nested(nests={"near": ["a", "b"]})):
        assert cl.third_item(cl.fit(model, choices), choices) is None
