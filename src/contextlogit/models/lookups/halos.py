"""Each item on offer raises or lowers each other: u_i gains the sum of h_ij over the others j."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import torch
from scipy import sparse
from torch import Tensor
from torch.nn.functional import pad

from contextlogit.choices import ChoiceSets
from contextlogit.kernels.low_rank_halo import low_rank_halo
from contextlogit.models.known_labels import KnownLabels
from contextlogit.models.lookups.adaptive_prior import learnt_variances
from contextlogit.models.lookups.lookup import LabelledRows, Lookup
from contextlogit.models.parts import Label, Part
from contextlogit.models.standardisation import weight_unit

# The low-rank penalty, where 2 is the level below which chance alone would raise factors.
_FACTOR_PENALTY = 1.6


@dataclass
class Halos(Lookup):
    """Every h_ij is free. By default each has a normal prior.

    Raising all that j does to others is the same as lowering j's constant. So each j's halos are given a mean of zero.
    Where all the sets are of one size, raising all that others do to i is the same as raising i, so i's get one too.

    Attributes:
        pairs: (2, size) the i and j of each h_ij: those that were ever on offer together.
        one_size: whether all the sets were of one size.
        weight: the training sets' total.
        variances: (size,) the priors', once they are learnt. Until then, each is 1.
    """

    part, is_context = "halo", True
    pairs: Tensor
    one_size: bool
    weight: float
    variances: Tensor | None = None

    @classmethod
    def learn(cls, choices: ChoiceSets, names: list[str]) -> Self:
        choices = choices[choices.set_weights() > 0]
        offered = LabelledRows.of(choices, KnownLabels(names)).by_set()
        together = (offered.T @ offered).toarray() > 0
        np.fill_diagonal(together, False)
        pairs, weight = torch.from_numpy(np.argwhere(together).T.copy()), choices.set_weights().sum()
        return cls(names, pairs, len(choices.sizes.unique()) == 1, float(weight) / weight_unit(choices))

    @property
    def size(self) -> int:
        return self.pairs.shape[1]

    @cached_property
    def _places(self) -> Tensor:
        """Each pair's parameter, or `size` where it has none. The last row and column are a new label's."""
        places = torch.full((len(self.names) + 1,) * 2, self.size)
        places[*self.pairs] = torch.arange(self.size)
        return places

    @cached_property
    def _means(self) -> tuple[Tensor, Tensor]:
        """(size, groups) which halos must have a mean of zero together, and the pseudo-inverse of its Gram matrix."""
        groups = [self.pairs[1], self.pairs[0] + len(self.names)][: 1 + self.one_size]
        cells = torch.stack([torch.arange(self.size).repeat(len(groups)), torch.cat(groups)])
        ones, shape = torch.ones(cells.shape[1], dtype=torch.float64), (self.size, 2 * len(self.names))
        members = sparse.csr_array((ones.numpy(), tuple(cells.numpy())), shape)
        return torch.stack(groups), torch.linalg.pinv(torch.from_numpy((members.T @ members).toarray()), 1e-10, True)

    def effective(self, parameters: Tensor) -> Tensor:
        groups, inverse = (each.to(parameters.device) for each in self._means)
        zeros = parameters.new_zeros(*parameters.shape[:-1], len(inverse))
        means = torch.stack([zeros.index_add(-1, group, parameters) for group in groups]).sum(0) @ inverse
        return parameters - means[..., groups].sum(-2)

    def values_a_row(self, choices: ChoiceSets) -> int:
        return 3 * int(choices.sizes.square().sum()) // max(choices.items, 1)

    def _parameters(self, rows: LabelledRows) -> tuple[Tensor, Tensor]:
        """For each ordered pair of rows within a set: the first row, and the pair's parameter."""
        sizes = rows.owner.bincount(minlength=rows.sets)
        first = torch.repeat_interleave(sizes[rows.owner])
        before = sizes[rows.owner].cumsum(0) - sizes[rows.owner]
        second = (sizes.cumsum(0) - sizes)[rows.owner][first] + torch.arange(len(first)).to(first) - before[first]
        return first, self._places.to(first)[rows.places[first], rows.places[second]]

    def utility(self, values: Tensor, rows: LabelledRows) -> Tensor:
        first, parameter = self._parameters(rows)
        return values.new_zeros(len(rows.places)).index_add(0, first, pad(values, (0, 1)).index_select(0, parameter))

    def design(self, rows: LabelledRows) -> sparse.csr_array:
        first, parameter = (each.cpu().numpy() for each in self._parameters(rows))
        return sparse.csr_array((np.ones(len(first)), (first, parameter)), (len(rows.places), self.size + 1))[:, :-1]

    def spans(self, rows: LabelledRows) -> dict[str, np.ndarray]:
        first, parameter = self._parameters(rows)
        unseen = rows.owner[first[parameter == self.size]].bincount(minlength=rows.sets)
        strangers = (unseen - rows.owner.bincount(minlength=rows.sets)) / 2  # No item has a halo on itself.
        return _size_span(rows, self.one_size) | {"pairs never offered together": strangers.repeat(2, 1).numpy()}

    def ridge(self, l2: float | None) -> Tensor:
        ridge = super().ridge(1 / self.weight if l2 is None else l2)
        return ridge if l2 is not None or self.variances is None else ridge / self.variances

    def learn_prior(self, parameters: Tensor, covariance: Tensor) -> None:
        """From their posterior under the standard normal prior."""
        centred = self.effective(self.effective(covariance).T)
        # The means that `effective` removes keep their prior's variance, which says nothing of the data.
        kept = self.effective(torch.eye(self.size, dtype=torch.float64)).diagonal()
        variances = torch.where(kept > 1e-6, centred.diagonal() / kept, 1.0)
        self.variances = learnt_variances(self.effective(parameters), variances)

    def halos_of(self, parameters: Tensor, givers: Tensor) -> Tensor:
        """(labels, givers) the columns of h for the labels at these places."""
        return pad(self.effective(parameters), (0, 1))[self._places[:-1, givers]]

    def strengths(self, parameters: Tensor) -> Tensor:
        """(labels,) how much each acts and is acted on."""
        squares = self.effective(parameters).square().repeat(2)
        return self.pairs.flatten().bincount(squares, len(self.names))

    def reported(self, parameters: Tensor, original_units: bool) -> dict[str, Tensor]:
        return {"halo": self.effective(parameters)}

    def parts(self) -> dict[str, Part]:
        sentence = "Each is what an item gains in utility, against the other items, when another is on offer."
        return {"halo": Part("What each item does to the others", sentence, "{on}, with {of} on offer", True)}

    def labels(self) -> Iterator[Label]:
        return (Label("halo", self.names[on], self.names[of]) for on, of in self.pairs.T.tolist())


@dataclass
class LowRankHalos(Lookup):
    """h_ij = U_i . V_j, so that a set's work is linear in its size. A new label neither acts nor is acted on.

    By default the penalty is the weighted trace norm (Salakhutdinov & Srebro 2010; smoothed as by Foygel and others
    2011), at about the strength that keeps chance from raising any factor.

    Attributes:
        scale: (labels, 1) what the parameters of U and of V are divided by. Their default ridge is then 1.
    """

    part, is_context, is_linear = "low_rank_halo", True, False
    rank: int
    scale: Tensor
    one_size: bool

    @classmethod
    def learn(cls, choices: ChoiceSets, names: list[str], rank: int) -> Self:
        rows = LabelledRows.of(choices, KnownLabels(names))
        weights = choices.set_weights() / weight_unit(choices)
        # The variance of the score for h_ij, were all items alike, summed over j; which is also its sum over i.
        sizes = choices.sizes.double()
        variances = rows.by_set().T @ (weights * ((sizes - 1) / sizes) ** 2).cpu().numpy()
        penalty = _FACTOR_PENALTY * (variances + variances.mean()) / 2 / np.sqrt(variances.mean())
        scale = torch.from_numpy(np.sqrt(penalty / float(weights.sum())))
        return cls(names, rank, scale[:, None], len(choices.sizes.unique()) == 1)

    @property
    def size(self) -> int:
        return 2 * len(self.names) * self.rank

    def effective(self, parameters: Tensor) -> Tensor:
        return (parameters.view(2, -1, self.rank) / self.scale.to(parameters)).flatten()

    def factors(self, values: Tensor) -> Tensor:
        """(2, labels + 1, rank) U and V."""
        return pad(values.view(2, -1, self.rank), (0, 0, 0, 1))

    def utility(self, values: Tensor, rows: LabelledRows) -> Tensor:
        return low_rank_halo(self.factors(values), rows.places, rows.owner, rows.sets)

    def ridge(self, l2: float | None) -> Tensor:
        ridge = torch.ones_like(self.scale) if l2 is None else l2 / self.scale**2
        return ridge.expand(2, -1, self.rank).flatten()

    def start(self) -> Tensor:
        """Off zero, where the gradient would vanish."""
        noise = torch.randn(
            2, len(self.names), self.rank, generator=torch.Generator().manual_seed(0), dtype=torch.float64
        )
        return (0.1 * noise * self.scale).flatten()

    def halos_of(self, parameters: Tensor, givers: Tensor) -> Tensor:
        """(labels, givers) the columns of h for the labels at these places, with the means of zero that `Halos` has."""
        u, v = self.factors(self.effective(parameters))[:, :-1]
        return (u - u.mean(0)) @ (v[givers] - v.mean(0) * self.one_size).T

    def spans(self, rows: LabelledRows) -> dict[str, np.ndarray]:
        return _size_span(rows, self.one_size)

    def strengths(self, parameters: Tensor) -> Tensor:
        """(labels,) how much each acts and is acted on, and on how many choices that rests."""
        return parameters.view(2, -1, self.rank).square().sum((0, 2))


def _size_span(rows: LabelledRows, one_size: bool) -> dict[str, np.ndarray]:
    """Sets of one size cannot tell an item's constant from what the others do to it, so they say nothing of fewer."""
    sizes = rows.owner[rows.is_item].bincount(minlength=rows.sets)
    return {"the size of the set": sizes.repeat(2, 1).numpy()} if one_size else {}
