"""Synthetic networks whose closures follow a known MNL or LCL."""

from collections.abc import Sequence

import numpy as np

from contextlogit.choices import ChoiceSets, Origin
from contextlogit.data.cache import cached, make_room
from contextlogit.data.module import ChoiceDataModule
from contextlogit.errors import ContextLogitError
from contextlogit.networks import growth
from contextlogit.networks.capacity import allocate_columns, memory_bytes, require_items
from contextlogit.networks.closure import FEATURES
from contextlogit.progress import progress
from contextlogit.tables.layout import MAX_ITEMS

_STRIDE = 2_000  # Choices between two reports of progress.
_REMEDY = "Lower data.closures or data.nodes."


class SyntheticDataModule(ChoiceDataModule):
    """A network grown from isolated nodes by random edges and by closures that a known model chooses.

    At each step a random sender u draws one of its out-neighbours, v. The candidates are v's out-neighbours
    other than u. Now and then u picks among them with coefficients theta + A x_C on unstandardised features,
    which is a recorded choice; otherwise it sends to a random other node.

    Args:
        nodes: how many there are.
        closures: stop after this many choices.
        closure_probability: the chance that a step with enough candidates is a choice.
        smallest_set: how many candidates are enough.
        mean_gap: the mean of the Poisson number of seconds between events.
        theta: the six base coefficients.
        A: 6 x 6; A[p][q] is the effect of feature q's mean on p's coefficient. None is the MNL.
        max_items: refuse to build more item rows than this.

    >>> len(cl.SyntheticDataModule(nodes=30, closures=50).choices)
    50
    """

    def __init__(
        self,
        *,
        nodes: int = 1000,
        closures: int = 50_000,
        closure_probability: float = 0.1,
        smallest_set: int = 3,
        mean_gap: float = 5.0,
        theta: Sequence[float] = (2, 1, 3, 1, 3, 5),
        A: Sequence[Sequence[float]] | None = None,
        max_items: int = MAX_ITEMS,
        name: str = "synthetic",
        seed: int = 0,
    ) -> None:
        super().__init__(name=name, seed=seed)
        for key, value, holds, rule in [
            ("closures", closures, closures >= 1, "at least 1"),
            ("smallest_set", smallest_set, smallest_set >= 1, "at least 1"),
            ("nodes", nodes, nodes >= smallest_set + 2, "at least data.smallest_set + 2"),
            ("closure_probability", closure_probability, 0 < closure_probability <= 1, "in (0, 1]"),
            ("mean_gap", mean_gap, 0 <= mean_gap <= 1e12, "between 0 and 1e12 seconds"),
        ]:
            if not holds:
                raise ContextLogitError(f"data.{key} must be {rule} (got {value}).")
        self.nodes, self.closures, self.max_items = int(nodes), int(closures), max_items
        self.theta = _numbers("theta", theta, (6,))
        self.A = np.zeros((6, 6)) if A is None else _numbers("A", A, (6, 6))
        self._recipe = growth.Recipe(self.theta, self.A, float(closure_probability), float(mean_gap), int(smallest_set))

    def build(self) -> ChoiceSets:
        recipe = [np.asarray(each).tolist() for each in self._recipe]
        key = {"synthetic": recipe, "nodes": self.nodes, "closures": self.closures, "seed": int(self.seed)}
        choices = cached(key, self._generate)
        require_items(choices.items, self.max_items, _REMEDY)
        return choices

    def _generate(self) -> ChoiceSets:
        require_items(self.closures * self._recipe.smallest_set, self.max_items, _REMEDY)
        if growth.BYTES_PER_PAIR * self.nodes**2 > memory_bytes():
            raise ContextLogitError(f"{self.nodes:,} nodes need more memory than is free. Lower data.nodes.")
        ptr, chosen, choosers = (np.zeros(self.closures + extra, np.int64) for extra in (1, 0, 0))

        def grow(description: str, columns: np.ndarray) -> int:
            network, random = growth.empty_network(self.nodes), np.random.default_rng(self.seed % 2**64)
            with progress(description, self.closures) as report:
                for first in range(0, self.closures, _STRIDE):
                    last = min(first + _STRIDE, self.closures)
                    growth.grow(network, self._recipe, random, first, last, ptr, chosen, choosers, columns)
                    require_items(int(ptr[last]), self.max_items, _REMEDY)
                    report(last)
            return int(network.out_degree.sum())

        # Sizes depend on the choices made, so the same network is grown twice: to count, then to keep.
        edges = grow("Sizing the network", np.empty((6, 0), np.float32))
        columns = allocate_columns(6, int(ptr[-1]), max_items=self.max_items, reserve=make_room, remedy=_REMEDY)
        grow("Growing the network", columns)
        choices = ChoiceSets(columns.T, ptr, chosen, FEATURES, choosers=choosers)
        choices.origin = Origin(ordered=True, nodes=self.nodes, edges=edges)
        return choices


def _numbers(key: str, values: object, shape: tuple[int, ...]) -> np.ndarray:
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape != shape or not np.isfinite(array).all():
        raise ContextLogitError(
            f"data.{key} must be {' x '.join(map(str, shape))} finite numbers, in the order "
            f"{', '.join(FEATURES)} (got {values})."
        )
    return array
