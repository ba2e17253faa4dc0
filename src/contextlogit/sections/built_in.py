"""The built-in analyses, by the names that `analysis=` and `result.json` give them."""

from importlib import import_module
from importlib.util import find_spec

from contextlogit.sections import interim
from contextlogit.sections.base import Analysis
from contextlogit.sections.coefficients import Coefficients
from contextlogit.sections.curves import ContextCurves, UtilityCurves
from contextlogit.sections.entries import Binned, L1Path, Robustness, SingleEffects
from contextlogit.sections.held_out import Folds, HeldOut, Ranking
from contextlogit.sections.people import People
from contextlogit.sections.ratio_test import RatioTest
from contextlogit.sections.statistics import Identifiability, Statistics


def _if_there(name: str, module: str, kind: str) -> dict[str, type[Analysis]]:
    home = f"contextlogit.sections.{module}"
    found = getattr(import_module(home) if find_spec(home) else interim, kind, None)
    return {name: found} if found else {}


# They run in this order, and keep it on the page within each `Section.place`.
BUILT_IN: dict[str, type[Analysis]] = {
    "fit": Statistics,
    "lrt": RatioTest,
    "holdout": HeldOut,
    "folds": Folds,
    "identifiability": Identifiability,
    "ranking": Ranking,
    **_if_there("evidence", "evidence", "EvidenceAnalysis"),
    **_if_there("menus", "menus", "MenuShares"),
    **_if_there("comparisons", "comparisons", "ComparisonSurface"),
    "coefficients": Coefficients,
    **_if_there("halo", "halo", "HaloEffects"),
    **_if_there("third_item", "third_item", "ThirdItem"),
    "tastes": People,
    "curves": UtilityCurves,
    "splines": ContextCurves,
    **_if_there("tradeoffs", "tradeoffs", "TradeoffsAnalysis"),
    **_if_there("offer", "offer", "OfferAnalysis"),
    "effects": SingleEffects,
    "binned": Binned,
    "l1_path": L1Path,
    "robustness": Robustness,
}
