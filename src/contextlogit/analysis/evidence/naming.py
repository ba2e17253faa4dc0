"""Which theory it is, by elimination: the simplest set of families that leaves nothing for the others to explain."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import combinations, permutations
from typing import NamedTuple

from contextlogit.analysis.evidence.score import Test

_LEFT_OVER = 0.01  # Shared among the families that are not in the set.
_ADDS = 0.02  # For one family that must tell two sufficient sets apart.
_CLEAR = 0.001
_SECOND = 1e-5  # For a second name. Any misfit in the first family's shape shows a little in some other.

TestGiven = Callable[[str, Iterable[str]], Test]


class Naming(NamedTuple):
    named: list[str]
    tied: list[str]
    left_over: bool = False  # The named families do not explain it all.


def name_by_elimination(
    candidates: list[str], alone: Mapping[str, Test], test: TestGiven, best_entry: Callable[[Iterable[str]], float]
) -> Naming:
    """`candidates` are the families that pass `alone`. `best_entry` is the p-value of A's best entry, given others.

    One entry is as simple a theory as any other, and the test of all A would let a look-alike with one term beat it.
    """
    tested = [name for name, each in alone.items() if each.p_value is not None]
    cost = {name: each.df for name, each in alone.items()}
    if "mean" in candidates and all(best_entry(()) < alone[name].p for name in tested if name != "mean"):
        cost["mean"] = 1

    def p_given(name: str, held: Iterable[str]) -> float:
        return min(test(name, held).p, best_entry(held) if name == "mean" and name in candidates else 1)

    def suffices(held: tuple[str, ...]) -> bool:
        """A family that is far stronger alone than these is a rival, and not one try among many."""
        others, strongest = [name for name in tested if name not in held], min(alone[name].p for name in held)
        return all(
            p_given(name, held) >= (_ADDS if alone[name].p < _CLEAR * strongest else _LEFT_OVER / len(others))
            for name in others
        )

    def adds(these: tuple[str, ...], to: tuple[str, ...]) -> bool:
        return any(p_given(name, to) < _ADDS for name in these if name not in to)

    if (
        alone["mean"].df == 1
        and {"mean", "normalisation"} <= set(candidates)
        and not test("normalisation", ["mean"]).df
    ):
        candidates = [name for name in candidates if name != "normalisation"]  # With one feature they are the same.

    def pairs() -> Iterator[tuple[str, ...]]:
        """Two effects may pull against each other, so that one shows only beside the other."""
        yield from combinations(candidates, 2)
        masked = [name for name in tested if name not in candidates]
        yield from ((one, other) for one in candidates for other in masked if test(other, [one]).p < _SECOND)

    for sets in (combinations(candidates, 1), pairs()):
        if sufficient := list(filter(suffices, sets)):
            # A set is out if a rival adds to it while it adds nothing to the rival.
            kept = [
                one for one in sufficient if not any(adds(rival, one) and not adds(one, rival) for rival in sufficient)
            ]
            costs = {held: sum(cost[name] for name in held) for held in kept or sufficient}
            simplest = [held for held in costs if costs[held] == min(costs.values())]
            clear = {one for held in simplest for one, other in permutations(held, 2) if test(one, [other]).p < _SECOND}
            if len(clear) == 1 and all(clear <= set(held) for held in simplest):
                return Naming([*clear], [], left_over=True)
            named = [name for name in tested if all(name in held for held in simplest)]
            tied = [name for name in tested if name not in named and any(name in held for held in simplest)]
            return Naming(named, tied)
    named = [name for name in candidates if test(name, set(tested) - {name}).p < _CLEAR]
    return Naming(named, [], left_over=True)
