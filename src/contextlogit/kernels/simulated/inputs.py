"""What both back ends of the simulated kernel take and give.

With standard normal draws z, a person's R tastes are t_k = (L z)_k, or exp((L z)_k) if lognormal. L is diagonal
where tastes are independent, and otherwise lower triangular. Its E free entries are called spreads.
Item i's utility is then fixed_i + sum over k of loading_ik t_k. Everything is in float64.
"""

from typing import NamedTuple

from torch import Tensor


class Tastes(NamedTuple):
    """The distribution of people's tastes, and the draws that stand for it.

    spread: (E,) the free entries of L, and places: (2, E) their rows and columns.
    lognormal: (R,) booleans.
    points: (R, draws) from `sobol_points`.
    widening: a likelihood's draws have this deviation in place of 1, and are weighted to make up for it.
    """

    spread: Tensor
    places: Tensor
    lognormal: Tensor
    points: Tensor
    widening: float = 1.0

    def cholesky(self) -> Tensor:
        """(R, R) L."""
        return self.spread.new_zeros(2 * self.lognormal.shape).index_put(tuple(self.places), self.spread)

    def of(self, z: Tensor) -> Tensor:
        """(R, people) the tastes for these standard normal draws."""
        normal = self.cholesky() @ z
        return normal.exp().where(self.lognormal[:, None], normal)


class Items(NamedTuple):
    """The items of n sets, each less its set's chosen item.

    fixed: (rows,) the part of the utility that no taste touches.
    values: (rows, D + R) the D columns that utility is linear in, then the R loadings.
    ptr: (n + 1,) offsets of the sets among the rows.
    """

    fixed: Tensor
    values: Tensor
    ptr: Tensor


class People(NamedTuple):
    """ptr: (people + 1,) offsets of the people among the sets. weights: (people,). shifts: (people, R)."""

    ptr: Tensor
    weights: Tensor
    shifts: Tensor


class Slopes(NamedTuple):
    """How utility depends on the P parameters, of which the last E are the spreads.

    Parameter p moves the coefficient of `column[p]` in set s by `terms[s, term[p]]`. Spread e has the column
    D + e, and its term is 1. `scaled_by`, (D,), is the lognormal taste that multiplies each column, or -1.
    """

    terms: Tensor
    term: Tensor
    column: Tensor
    scaled_by: Tensor


class Simulated(NamedTuple):
    """What was not asked for is zero.

    log_likelihood: (people,) of all of a person's choices.
    scores: (people, P) the gradient of minus that.
    posterior: (people, 2, R) the mean of each taste and of its square, given the person's choices.
    hessian: (P, P) of the weighted total.
    complete: (P, P) the information if each person's draw were known. It is positive semidefinite.
    """

    log_likelihood: Tensor
    scores: Tensor
    posterior: Tensor
    hessian: Tensor
    complete: Tensor
