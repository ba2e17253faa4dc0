import pytest
import torch

import contextlogit as cl
from contextlogit.data.decoy import DecoyDataModule
from tests.support import config_of


class ByLabel(cl.ChoiceModel):
    def create(self, names):
        self.appeal = torch.nn.Parameter(torch.zeros(3))

    def utility(self, batch):
        return self.appeal[batch.labels]


@pytest.fixture(scope="module")
def table():
    return DecoyDataModule(people=20).table().assign(item=["a", "b", "c"] * 400)


def test_a_nested_logit_with_two_features_and_no_constants_finishes_its_run(table, tmp_path):
    table.to_csv(tmp_path / "study.csv")
    keys = "data=table data.situation=trial data.choice=chosen data.item=item data.features=[price,quality]"
    keys += " model=nested model.nests={near:[a,b]} logger=none holdout=false evidence=false"
    result = cl.run(config_of(*keys.split(), f"data.path={tmp_path / 'study.csv'}"), tmp_path / "run")
    assert not result["failed"] and not (tmp_path / "run/third_item.png").exists()


@pytest.mark.filterwarnings("ignore:These sets do not determine")
def test_the_picture_is_drawn_for_models_of_features_and_not_for_those_of_labels(table):
    choices = cl.ChoiceSets.from_long(
        table, situation="trial", choice="chosen", item="item", features=["price", "quality"]
    )
    for model in (cl.LCL(), cl.Regret()):
        assert cl.third_item(cl.fit(model, choices), choices)["shift"].abs().max() > 0.01
    for model in (ByLabel(), cl.Nested(nests={"near": ["a", "b"]})):
        assert cl.third_item(cl.fit(model, choices), choices) is None
