"""The built-in analyses, by the names that `analysis=` and `result.json` give them."""

from contextlogit.sections.base import Analysis
from contextlogit.sections.coefficients import Coefficients
from contextlogit.sections.comparisons import ComparisonSurface
from contextlogit.sections.curves import ContextCurves, UtilityCurves
from contextlogit.sections.entries import Binned, L1Path, Robustness, SingleEffects
from contextlogit.sections.evidence import EvidenceAnalysis
from contextlogit.sections.halo import HaloEffects
from contextlogit.sections.held_out import Folds, HeldOut, Ranking
from contextlogit.sections.menus import MenuShares
from contextlogit.sections.offer import OfferAnalysis
from contextlogit.sections.people import People
from contextlogit.sections.ratio_test import RatioTest
from contextlogit.sections.statistics import Identifiability, Statistics
from contextlogit.sections.third_item import ThirdItem
from contextlogit.sections.tradeoffs import TradeoffsAnalysis

# They run in this order, and keep it on the page within each `Section.place`.
BUILT_IN: dict[str, type[Analysis]] = {
    "fit": Statistics,
    "holdout": HeldOut,
    "folds": Folds,
    "lrt": RatioTest,
    "identifiability": Identifiability,
    "ranking": Ranking,
    "evidence": EvidenceAnalysis,
    "menus": MenuShares,
    "offer": OfferAnalysis,
    "comparisons": ComparisonSurface,
    "halo": HaloEffects,
    "coefficients": Coefficients,
    "tastes": People,
    "third_item": ThirdItem,
    "curves": UtilityCurves,
    "splines": ContextCurves,
    "tradeoffs": TradeoffsAnalysis,
    "effects": SingleEffects,
    "binned": Binned,
    "l1_path": L1Path,
    "robustness": Robustness,
}
