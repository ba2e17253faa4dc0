import json

import numpy as np
import pytest
import torch

from contextlogit import ChoiceDataModule, ChoiceSets, shards
from contextlogit.experiment.distributed import all_ranks
from contextlogit.experiment.settings import Settings
from contextlogit.experiment.study import Study
from contextlogit.solvers.driver import Driver
from tests.commands import shell
from tests.support import ROOT, lcl_choices

DDP = {"accelerator": "cpu", "strategy": "ddp", "devices": 2}
SETS = lcl_choices(701)
MODELS = [
    {"_target_": "contextlogit.MNL", "curves": True},
    {"_target_": "contextlogit.LCL"},
    {"_target_": "contextlogit.MixedLogit", "components": 2, "restarts": 2},
    {"_target_": "contextlogit.DLCL", "restarts": 2},
]


def own_rows_only():
    """Ragged sets in which every row of another rank's is a NaN, so that reading one would show."""
    rows, own = torch.full_like(SETS.features, torch.nan), shards.Shard(SETS).sets.stored_rows()
    rows[own] = SETS.features[own]
    return ChoiceDataModule(ChoiceSets(rows, SETS.ptr, SETS.chosen, choosers=torch.arange(701) // 3))


def results_of_all_models(trainer):
    results = []
    for model in MODELS:
        data = {"_target_": "tests.experiment.test_distributed.own_rows_only"}
        # The evidence is not sharded, so it would read the other rank's rows.
        study = Study(Settings(model=model, data=data, errors="clustered", evidence=False, analysis={"effects": {}}))
        results.append(study.carry_out(study.read(), Driver(study.solver, trainer=trainer)).result)
    return results


def test_two_ranks_with_uneven_shards_give_the_one_process_optimum():
    with all_ranks(DDP, results_of_all_models, DDP):
        held = len(shards.Shard(SETS).sets)
        sharded = results_of_all_models(DDP)
    assert 250 < held < 450 and held not in (350, 351)
    for two, one in zip(sharded, results_of_all_models({}), strict=True):
        assert two["fit"]["converged"] and two["fit"]["nll"] == pytest.approx(one["fit"]["nll"], abs=1e-6)
        assert two["holdout"] == pytest.approx(one["holdout"], abs=1e-5)
        for key in ("parameters", "standard_errors"):
            for part, values in one["fit"][key].items():
                np.testing.assert_allclose(np.array(two["fit"][key][part], float), np.array(values, float), atol=1e-4)


@pytest.mark.slow
def test_the_command_leaves_one_folder_and_one_wandb_run(tmp_path):
    table = f"data=table data.path={ROOT}/examples/restaurants.csv data.situation=outing data.choice=chosen"
    screen = shell(
        f"python {ROOT}/train.py trainer=ddp holdout=false {table} 'data.features=[price,speed,wine]'", tmp_path
    )
    (folder,) = tmp_path.glob("outputs/*/*")
    assert len(list(folder.glob("wandb/offline-run-*"))) == screen.count("Are there context effects?") == 1
    assert json.loads((folder / "result.json").read_text())["fit"]["converged"]
