"""What items are compared on, and each relation's column."""

from collections.abc import Mapping

import numpy as np

from contextlogit.analysis.evidence.sample import Kept, Sample
from contextlogit.analysis.evidence.source import SetRows
from contextlogit.analysis.evidence.variables import Variables
from contextlogit.kernels.relations import DIRECTED, PAIRWISE, SHAPES, Yardstick, relation_columns

RELATION_COLUMNS = (*PAIRWISE, *DIRECTED, *SHAPES)
_MOST_MERITS = 6


class Attributes:
    """The levels of a category count as one attribute, their utility, so that it does not matter which is the base.

    Args:
        slopes: (d,) the plain logit's, in the features' own units.
        stated: the directions that the user gave.

    Attributes:
        better: 1 for each feature of which more is better, -1 for less, and 0 for one that dominance ignores.
    """

    def __init__(self, variables: Variables, sample: Sample, slopes: np.ndarray, stated: Mapping[str, int]) -> None:
        self._source, names = variables.source, variables.choices.names
        self.better = {
            name: stated.get(name, int(np.sign(slopes[at].sum()))) for name, at in variables.attributes.items()
        }
        categories = [
            places
            for places in variables.roles.categories.values()
            if len(places) > 1 and not any(names[place] in stated for place in places)
        ]
        merged = {place for places in categories for place in places}
        single = {name: places for name, places in variables.attributes.items() if places[0] not in merged}
        self._recipe = [(places, np.ones(len(places))) for places in single.values()]
        self._recipe += [(places, slopes[places]) for places in categories]
        if not self._recipe:
            return
        whole = (
            next(self._source.chunks(sample.rows.sets[:: len(sample.rows.sets) // 1000 + 1]))
            if sample.thinned
            else sample.rows
        )
        self._yardstick = Yardstick.learn(
            self._values(whole),
            whole.sizes,
            self._source.weights[whole.sets],
            np.array([slopes[places].mean() for places in single.values()] + [1.0] * len(categories)),
            [self.better[name] for name in single] + [1] * len(categories),
            self._source.inside(whole),
        )

    def _values(self, rows: SetRows) -> np.ndarray:
        """(attributes, rows) in their own units."""
        features = self._source.features(rows)
        return np.array([sum(map(np.multiply, features[places], multipliers)) for places, multipliers in self._recipe])

    def relations(self, rows: SetRows, kept: Kept) -> np.ndarray:
        """(RELATION_COLUMNS, kept)"""
        if not self._recipe or self._source.choices.means is not None:  # Then the rows are only a sample of the set.
            return np.zeros((len(RELATION_COLUMNS), len(rows.stored[kept])))
        inside = self._source.inside(rows)
        wanted = None if isinstance(kept, slice) else kept
        return relation_columns(self._values(rows), rows.sizes, self._yardstick, inside, RELATION_COLUMNS, wanted)

    def merits(self, rows: SetRows) -> np.ndarray:
        """(m, rows) the attributes that count most, each turned so that more is better."""
        if not self._recipe:
            return np.zeros((0, len(rows.stored)))
        slopes = np.array(self._yardstick.slopes)
        return (np.sign(slopes)[:, None] * self._values(rows))[np.argsort(-abs(slopes))[:_MOST_MERITS]]
