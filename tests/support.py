"""Helpers that tests in several folders share."""

import json
import warnings
from pathlib import Path

import torch
from hydra import compose, initialize
from hydra.utils import instantiate

import contextlogit
from contextlogit import ChoiceSets, ContextLogitWarning
from tests.composing import files_read_once

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"


def expected(name):
    return json.loads((SHARED / "expected" / f"{name}.json").read_text())


def random_sets(sets=60, features=3, smallest=1, largest=9, seed=0, dtype=torch.float64, **extras):
    """Ragged sets whose means differ, with choices made uniformly."""
    generator = torch.Generator().manual_seed(seed)
    sizes = torch.randint(smallest, largest + 1, (sets,), generator=generator)
    shifts = torch.randn(sets, features, generator=generator, dtype=torch.float64)
    rows = shifts.repeat_interleave(sizes, 0)
    rows += torch.randn(rows.shape, generator=generator, dtype=torch.float64)
    chosen = (torch.rand(sets, generator=generator) * sizes).long()
    return ChoiceSets(rows.to(dtype), [0, *sizes.cumsum(0).tolist()], chosen, **extras)


def quiet_fit(model, choices, **options):
    """`fit`, with its doubts left in `Fit.warnings`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ContextLogitWarning)
        return contextlogit.fit(model, choices, **options)


def lcl_choices(sets=2000, effects=((1, 0, 0.8),), seed=0, **options):
    """Choices from an LCL on three features, with entries of A given as (row, column, value)."""
    A = torch.zeros(3, 3)
    for row, column, value in effects:
        A[row, column] = value
    return contextlogit.LCL.given([1.0, -0.5, 0.3], A).simulate(random_sets(sets, seed=seed, **options), seed)


def config_of(*overrides):
    """The real config, composed as `train.py` composes it."""
    with files_read_once(), initialize(version_base="1.3", config_path=None):
        return compose("config", list(overrides))


def data_of(name, *overrides):
    return instantiate(config_of(f"data={name}", *overrides).data, _convert_="all")
