"""Helpers that tests in several folders share."""

import json
from pathlib import Path

import torch

from contextlogit import ChoiceSets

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
