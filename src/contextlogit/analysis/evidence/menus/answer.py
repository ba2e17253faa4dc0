"""`compare_menus`: what the menus' shares say by themselves."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import stats

from contextlogit.analysis.evidence.menus.difference import difference
from contextlogit.analysis.evidence.menus.geometry import EITHER, Geometry, Pool
from contextlogit.analysis.evidence.menus.odds import odds_shift, share_intervals
from contextlogit.analysis.evidence.menus.picks import Picks, picks_of
from contextlogit.analysis.evidence.menus.reversals import FEW_MENUS, Doubt, Overlaps, Reversal, pooled_splits, reversal
from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import stated_directions

YES, WEAK = 0.001, 0.0125
_FEWEST_GROUPS = 12  # Even if all of them lean one way, fewer cannot reach a yes.
_MOST_SHOWN = 8
_MOSTLY, _NEARLY_ALL = 0.5, 0.9  # Shares of the choices.
_BEARS_OUT, _HANDFUL = 0.005, 12

_DOUBTS: dict[Doubt, str] = {
    "people": "different kinds of people may have seen different menus",
    "time": "the menus were shown at different times, and tastes may have moved in between",
    "occasions": "among so many menus, two may differ by the store, the week or whatever else went with them",
}
_REMEDY = "If chance decided who saw which menu, say so with data.randomised=true."
_ONLY_ODDS = (
    "The odds between items shift from menu to menu, but nobody need have changed their mind: people with fixed, "
    "differing tastes could give these shares. A decoy that few people pick, shown to more people, would settle it."
)
_ONLY_BETWEEN_PAIRS = (
    "A model finds an effect, but where the same two items were shown with different third items, their odds do not "
    "clearly shift. The more popular items may simply have been given the decoys. Show each pair both ways, by chance."
)


@dataclass
class Menus:
    """The test's own answer, and its figures, which `summary` gives as `result.json` holds them.

    Attributes:
        signs: the relations that the reversals point to, by where the third item lies, each with its sign.
        count: how many menus were compared.
        covered: the share of the choices that were made from them.
        detectable: the least reversal that some comparison here would find four times in five.
        reversal: the one with the smallest p-value.
        confirmed: if different people made that one, another among the same people, on which the answer rests.
        pooled: for each relation, the figures of the menus that have its shape.
        shares: those of a few menus: the reversal's, and then the most seen.
    """

    answer: Literal["yes", "weak", "no", "cannot tell"]
    reason: str | None
    signs: dict[str, int]
    count: int
    covered: float
    detectable: float | None
    odds_shift: dict[str, Any]
    reversal: dict[str, Any]
    confirmed: dict[str, Any] | None
    pooled: dict[str, dict[str, Any]]
    shares: list[dict[str, Any]]

    @property
    def named(self) -> list[str]:
        return list(self.signs) if self.answer in ("yes", "weak") else []

    @property
    def decisive(self) -> bool:
        """Whether a few menus hold nearly all the choices. A model of utility then has nothing to add."""
        return self.count <= FEW_MENUS and self.covered >= _NEARLY_ALL

    @property
    def can_sway(self) -> bool:
        """Whether a handful of menus hold most of the choices, so that fixed preferences there can mislead a model."""
        return self.count <= _HANDFUL and self.covered >= _MOSTLY

    def objection(self, claimed: Collection[str]) -> str | None:
        """Why not to believe a model that finds these relations, if the pools of their shape show no such thing."""
        pools = self.pooled.values()
        shifts = [self.reversal["p_value"], self.odds_shift["p_value"], *(each["odds_shift_p_value"] for each in pools)]
        # A pool with fewer of the choices lacks the power to contradict a model that read them all.
        if self.decisive or not any(self.pooled[name]["covered"] >= _MOSTLY for name in self.pooled.keys() & claimed):
            return None
        return None if any(p is not None and p < _BEARS_OUT for p in shifts) else _ONLY_BETWEEN_PAIRS

    def summary(self) -> dict[str, Any]:
        return dict(vars(self))


def compare_menus(choices: ChoiceSets, better: Mapping[str, str] | None = None) -> Menus | None:
    """None unless some items recur in menus that can be compared. `better` is as for `evidence`."""
    if (picks := picks_of(choices)) is None:
        return None
    geometry = Geometry(picks, stated_directions(better or choices.origin.better, picks.roles))
    overlaps, pools = Overlaps(picks), list(geometry.pools())
    if not pools and not len(overlaps.pairs):
        return None

    # 1. Look for a reversal in each pair of menus, and in each pool. The two kinds share the level evenly.
    kinds = bool(pools) + bool(len(overlaps.pairs))
    splits, tried = overlaps.splits(geometry)
    findings, pooled = [reversal(overlaps, split, kinds * tried) for split in splits], {}
    by_pool = [list(pooled_splits(picks, pool)) for pool in pools]
    for pool, splits in zip(pools, by_pool, strict=True):
        of_pool = [reversal(overlaps, split, kinds * sum(map(len, by_pool)), pooled=True) for split in splits]
        findings += of_pool
        if pool.relation != EITHER:
            pooled[pool.relation] = _pool_summary(picks, pool, max(of_pool, key=lambda each: each.excess.estimate))

    # 2. The answer rests on the clearest that only the menu can explain, if there is one.
    findings.sort(key=lambda each: (each.p_value, each.excess.p_value))
    best = next((each for each in findings if each.doubt is None and each.p_value < YES), findings[0])
    shift = odds_shift(picks, overlaps.often)
    shifts = [shift["p_value"], *(each["odds_shift_p_value"] * len(pooled) for each in pooled.values())]
    answer, reason = _answer(picks, best, any(each is not None and each < YES for each in shifts))

    # 3. Name it by where the third item lies.
    signs: dict[str, int] = {}
    for each in findings:
        if each.split.name and each.p_value < (WEAK if answer == "weak" else YES):
            signs.setdefault(*each.split.name)
    menus = np.unique(np.concatenate([overlaps.pairs.ravel(), *(picks.menu[pool.sides.picks] for pool in pools)]))
    return Menus(
        answer=answer,
        reason=reason,
        signs=signs,
        count=len(menus),
        covered=float(picks.totals[menus].sum() / picks.totals.sum()),
        detectable=_detectable(picks, findings),
        odds_shift=shift,
        reversal=_reversal_summary(picks, findings[0]),
        confirmed=None if best is findings[0] else _reversal_summary(picks, best),
        pooled=pooled,
        shares=_shares(picks, menus, findings[0].split.menus),
    )


def _answer(picks: Picks, best: Reversal, shifted: bool) -> tuple[Any, str | None]:
    if best.p_value < WEAK and best.doubt is not None:
        return (
            "cannot tell",
            f"The shares differ more than fixed preferences allow, but {_DOUBTS[best.doubt]}. {_REMEDY}",
        )
    if best.p_value < WEAK:
        return "yes" if best.p_value < YES else "weak", None
    for name, groups in picks.groupings.items():
        if (count := len(np.unique(groups[best.split.sides.picks]))) < _FEWEST_GROUPS:
            return "cannot tell", f"Comparing menus takes {_FEWEST_GROUPS} {name} or more, and these have {count}."
    return ("cannot tell", _ONLY_ODDS) if shifted else ("no", None)


def _detectable(picks: Picks, findings: list[Reversal]) -> float | None:
    """By the normal approximation, at the shares that vary most.

    Those are a half; but if one item takes more, as choosing nothing often does, all the rest against it.
    """
    largest = max(np.bincount(picks.item, picks.counts).max() / picks.counts.sum(), 0.5)
    sizes = []
    for _, excess, _, tries, _ in findings:
        if excess.information > 0:
            z = stats.norm.isf(YES / tries) + stats.norm.isf(0.2)
            size = z * np.sqrt(largest * (1 - largest) / excess.information)
            share = max(largest - size / 2, 0.5)  # The reversal itself evens the shares out.
            sizes.append(z * max(np.sqrt(share * (1 - share) / excess.information), excess.error))
    return float(min(sizes)) if sizes and min(sizes) < 1 else None


def _reversal_summary(picks: Picks, found: Reversal) -> dict[str, Any]:
    split, sides = found.split, found.split.sides
    weights = picks.weights[sides.picks]
    return {
        "share": max(found.excess.estimate, 0.0),
        "std_error": found.excess.error,
        "p_value": found.p_value,
        "between": [picks.names(picks.items_of(menu)) for menu in split.menus],
        "names": [picks.title(menu) for menu in split.menus],
        "favoured": [picks.names(items) for items in split.favoured],
        "shares": [float(np.average(split.counts_for, weights=weights * side)) for side in (sides.first, ~sides.first)],
        "menus": len(np.unique(picks.menu[sides.picks])),
        "same_people": found.doubt != "people",
    }


def _pool_summary(picks: Picks, pool: Pool, found: Reversal) -> dict[str, Any]:
    """`lead` is the share of the rival that a menu should favour less the other's, averaged over the two sides."""
    groupings, between_rivals = picks.groupings.values(), pool.first_target | pool.second_target
    lead = difference(picks, pool.sides, (pool.first_target.astype(int) - pool.second_target) / 2, groupings)
    shifts = [
        difference(picks, pool.sides[between_rivals], target[between_rivals], groupings).p_value
        for target in (pool.first_target, pool.second_target)
    ]
    return {
        "menus": len(np.unique(picks.menu[pool.sides.picks])),
        "covered": float(picks.weights[np.unique(pool.sides.picks)].sum() / picks.weights.sum()),
        "lead": lead.estimate,
        "lead_std_error": lead.error,
        "odds_shift_p_value": min(2 * min(shifts), 1.0),
        "reversal": max(found.excess.estimate, 0.0),
        "reversal_std_error": found.excess.error,
        "reversal_p_value": found.p_value,
    }


def _shares(picks: Picks, menus: np.ndarray, first: tuple[int, int]) -> list[dict[str, Any]]:
    most_seen = menus[np.lexsort([-picks.totals[menus], ~np.isin(menus, first)])]
    shown = np.sort(most_seen[:_MOST_SHOWN])
    return [
        {
            "name": picks.title(menu),
            "items": picks.names(picks.items_of(menu)),
            "choices": float(picks.totals[menu]),
            "shares": picks.shares[picks.cells_of(menu)].tolist(),
            "low": intervals[:, 0].tolist(),
            "high": intervals[:, 1].tolist(),
        }
        for menu, intervals in zip(shown, share_intervals(picks, shown), strict=True)
    ]
