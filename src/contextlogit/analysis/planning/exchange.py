"""Exchange search: put in each set's place the best of some others, until none is better, from several starts."""

import numpy as np

from contextlogit.analysis.planning.criteria import Criterion
from contextlogit.analysis.planning.stock import Stock
from contextlogit.progress import progress

_MOST_LISTED = 1_500  # Up to this many possible sets, all are tried in every place.
_NEW_ITEMS, _NEW_SETS = 40, 20  # Otherwise: this many items in place of each of a set's own, and some random sets.
_MOST_STARTS, _MOST_PASSES = 60, 12
_LISTED_STEPS, _DRAWN_STEPS = 1_500, 240  # Places to try in all. They bound the starts and the passes.
_FEW = 50  # Larger designs end about as well from any start.
_LEAST_GAIN = 1e-6


class Exchange:
    """No set is used twice, unless there are too few others."""

    def __init__(self, stock: Stock, criterion: Criterion) -> None:
        self.stock, self.criterion = stock, criterion
        self._listed = stock.every_set() if stock.count <= _MOST_LISTED else None
        self._listed_roots = None if self._listed is None else criterion.roots(self._listed)

    def best(self, count: int) -> np.ndarray:
        """(count, size) the best design found."""
        steps = _DRAWN_STEPS if self._listed is None else _LISTED_STEPS
        starts = int(np.clip(steps // (4 * count), 1, _MOST_STARTS)) if count <= _FEW else 1
        passes = int(np.clip(steps // count, 3, _MOST_PASSES))
        found = []
        with progress("Designing the study", starts * passes * count) as report:
            for start in range(starts):
                sets = self._start(count)
                roots = self.criterion.roots(sets)
                for done in range(passes):
                    changed = False
                    for place in range(count):
                        changed |= self._improve(sets, roots, place)
                        report((start * passes + done) * count + place)
                    if not changed:
                        break
                found.append((self._value(roots), sets))
        return max(found, key=lambda each: each[0])[1]

    def _start(self, count: int) -> np.ndarray:
        pool = self.stock.distinct(count) if self._listed is None else self.stock.random.permutation(self._listed)
        return np.resize(pool, (count, self.stock.size))

    def _information(self, roots: np.ndarray) -> np.ndarray:
        rows = roots.reshape(-1, roots.shape[2])
        return rows.T @ rows + self.criterion.ridge * np.eye(roots.shape[2])

    def _value(self, roots: np.ndarray) -> float:
        information = self._information(roots)
        return sum(weight * np.linalg.slogdet(information[np.ix_(at, at)])[1] for weight, at in self.criterion.parts)

    def _improve(self, sets: np.ndarray, roots: np.ndarray, place: int) -> bool:
        """Whether the set in this place was exchanged for a better one."""
        rivals, rival_roots = self._rivals(sets[place])
        rest = self._information(np.delete(roots, place, 0))
        gains = self._gains(rest, np.concatenate([roots[[place]], rival_roots]))
        better = np.flatnonzero(gains[1:] > gains[0] + _LEAST_GAIN)
        may_repeat = self._listed is not None and len(self._listed) < len(sets)
        for best in better[np.argsort(-gains[1:][better])]:
            if may_repeat or not (sets == rivals[best]).all(1).any():
                sets[place], roots[place] = rivals[best], rival_roots[best]
                return True
        return False

    def _gains(self, rest: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """What each set would add: log det(M + R'R) - log det(M) = log det(I + R M^-1 R')."""
        count, width, _ = roots.shape
        gains = np.zeros(count)
        for weight, at in self.criterion.parts:
            inverse = np.zeros_like(rest)  # Zeros for the other columns spare a copy of the roots.
            inverse[np.ix_(at, at)] = np.linalg.inv(rest[np.ix_(at, at)])
            solved = (roots.reshape(count * width, -1) @ inverse).reshape(roots.shape)
            gains += weight * np.linalg.slogdet(np.eye(width) + solved @ roots.transpose(0, 2, 1))[1]
        return gains

    def _rivals(self, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._listed is not None and self._listed_roots is not None:
            return self._listed, self._listed_roots
        stock = self.stock
        partial = np.array([np.delete(current, place) for place in range(stock.size)])
        near = stock.with_one_more(partial, _NEW_ITEMS).reshape(-1, stock.size)
        rivals = np.concatenate([np.sort(near[stock.is_valid(near)]), stock.draw(_NEW_SETS)])
        return rivals, self.criterion.roots(rivals)
