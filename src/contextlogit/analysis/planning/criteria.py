"""What makes a design good. A set adds R'R to the information, where R has a row for each of its items."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
import torch
from scipy.special import softmax

from contextlogit.analysis.planning.stock import Stock
from contextlogit.data.roles import roles_of
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.kernels.relations import DIRECTED, FEWEST_ITEMS, MOST_ITEMS, PAIRWISE, Yardstick, relation_columns

FAMILIES = ("mean", *PAIRWISE, *DIRECTED)
MOST_PARAMETERS = 300
_RANDOM_SETS = 1000  # They give scales, and show what no design could tell apart.
_KNOTS = (0.2, 0.4, 0.6, 0.8)
_MOST_FOR_CUBICS = 3


class Criterion:
    """The sum over `parts` of a weight times the log determinant of those columns' information. More is better."""

    parts: list[tuple[float, np.ndarray]]
    ridge: float  # Added to the information, so that a poor design still has a determinant.

    def roots(self, sets: np.ndarray) -> np.ndarray:
        """(n, width, columns) each set's R."""
        raise NotImplementedError


class AllParameters(Criterion):
    """The least D-error: the model's own information, under its own parameters.

    Attributes:
        rank, lost: how many parameters the catalogue can and cannot determine.
    """

    ridge = 1e-8

    def __init__(self, stock: Stock) -> None:
        self.stock = stock
        if (count := len(stock.recipe.model.flat_parameters())) > MOST_PARAMETERS:
            raise ContextLogitError(
                f"The model has {count:,} parameters, and a design can serve {MOST_PARAMETERS}. "
                "Plan with a smaller model, or give a focus."
            )
        scores = self._scores(stock.draw(_RANDOM_SETS)).reshape(-1, count)
        scale = np.sqrt((scores**2).sum(0) / _RANDOM_SETS)
        scale[scale < 1e-9 * scale.max()] = np.inf
        if not scores.any():
            raise ContextLogitError("The catalogue's items do not differ in any feature of the model.")
        values, vectors = np.linalg.eigh((scores / scale).T @ (scores / scale) / _RANDOM_SETS)
        kept = values > 1e-9
        self._basis = vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]
        self.rank, self.lost = int(kept.sum()), int((~kept).sum())
        self.parts = [(1.0, np.arange(self.rank))]

    def roots(self, sets: np.ndarray) -> np.ndarray:
        return self._scores(sets) @ self._basis

    def d_error(self, sets: np.ndarray) -> float:
        """det(information)^(-1 / parameters), over those that can be determined."""
        roots = self._scores(sets).reshape(len(sets) * self.stock.width, -1)
        values = np.linalg.svd(roots, compute_uv=False)[: self.rank] ** 2
        if len(values) < self.rank or values.min() <= 1e-20 * values.max():
            return np.inf
        return float(np.exp(-np.log(values).mean()))

    def _scores(self, sets: np.ndarray) -> np.ndarray:
        """The gradient of each item's log-probability, times the root of that probability."""
        stock, model = self.stock, self.stock.recipe.model
        each = stock.recipe.for_model(stock.choice_sets(sets.repeat(stock.width, 0)))
        likelihood = model.likelihood(each.with_chosen(np.tile(np.arange(stock.width), len(sets))), shared=False)
        scores = torch.cat([part for _, part in likelihood.scores(model.flat_parameters().detach())]).detach().numpy()
        return scores.reshape(len(sets), stock.width, -1) * np.sqrt(stock.probabilities(sets))[..., None]


class Focus(Criterion):
    """The most information on some terms, once the others have explained what they can.

    For families of context, the others are what the evidence allows for. Half the weight goes to finding the effect
    beside those, and half to naming it beside the other families too. For features, they are the other features.

    Attributes:
        allowed: how many terms the effect must be found beside.
    """

    ridge = 1e-3

    def __init__(self, stock: Stock, focus: Sequence[str]) -> None:
        self.stock, self.focus = stock, list(focus)
        sample = stock.draw(_RANDOM_SETS)
        self._roles = roles_of(sets := stock.choice_sets(sample))
        self._names = sets.names
        self.on_context = self._check()
        self._slopes = self._plain_logit(sample)
        self._learn_scales(sample)
        blocks = self._blocks(sample)[0]
        family = np.concatenate([[name] * block.shape[-1] for name, block in blocks.items()])
        self._scale = np.ones(len(family))
        self._scale = np.sqrt((self.roots(sample) ** 2).sum(1).mean(0))
        varies = self._scale > 1e-9
        self._scale[~varies] = np.inf
        if idle := [name for name in self.focus if not (varies & (family == name)).any()]:
            raise ContextLogitError(
                f"No set of these items can show {idle[0]}. Add items that differ more; for attraction, some that "
                "are worse than another in one way and better in none."
            )
        tested, allowed = np.isin(family, self.focus), ~np.isin(family, [*FAMILIES, *self.focus])
        self.allowed, self.parts = int((varies & allowed).sum()), []
        for others in (allowed, ~tested):
            self.parts += [(1.0, np.flatnonzero(varies & (others | tested))), (-1.0, np.flatnonzero(varies & others))]

    def _check(self) -> bool:
        """Whether the focus is on families of context, and not on features."""
        for name in self.focus:
            if name not in (*FAMILIES, *self._names):
                raise ContextLogitError(f"There is no focus {name!r}. {suggest(name, [*FAMILIES, *self._names])}")
        if set(self.focus) <= set(self._names):
            return False
        if not set(self.focus) <= set(FAMILIES):
            raise ContextLogitError("focus names either features or families of context, and not both.")
        if not self._roles.attributes:
            raise ContextLogitError("Context compares the items' features, and this model has only constants.")
        if set(self.focus) & set(PAIRWISE) and not FEWEST_ITEMS <= self.stock.size <= MOST_ITEMS:
            raise ContextLogitError(
                f"This focus needs a size from {FEWEST_ITEMS} to {MOST_ITEMS} (got {self.stock.size})."
            )
        return True

    def _plain_logit(self, sample: np.ndarray) -> np.ndarray:
        """The slopes of the logit nearest to the prior. The features are shuffled, so that none stands for another."""
        stock, sets = self.stock, self.stock.choice_sets(sample)
        inside = ~sets.outside_rows()
        sets.columns[:, inside] = torch.from_numpy(stock.random.permuted(sets.columns[:, inside].numpy(), axis=1))
        p = stock.recipe.model.probabilities(stock.recipe.for_model(sets)).detach().numpy()
        both = np.column_stack([sets.features.numpy(), np.log(p.clip(1e-300))]).reshape(len(sample), stock.width, -1)
        both = (both - both.mean(1, keepdims=True)).reshape(len(p), -1)
        return np.linalg.lstsq(both[:, :-1], both[:, -1])[0]

    def _learn_scales(self, sample: np.ndarray) -> None:
        """Which way is better follows the prior's slopes, as it will follow the fitted ones in the evidence."""
        slopes = np.array([self._slopes[places].mean() for places in self._roles.attributes.values()])
        x, size = self._attributes(self._features(sample)), self.stock.size
        better = np.sign(slopes) * (np.abs(slopes * x.std(1)) > 1e-9)
        self._yardstick = Yardstick.learn(x, np.full(len(sample), size), np.ones(len(sample)), slopes, better)
        standardised = self._yardstick.standardised(x)
        self._knots = [np.unique(np.quantile(each, _KNOTS, method="lower")) for each in standardised]
        self._binary = np.array([len(np.unique(each)) <= 2 for each in standardised], dtype=bool)

    def roots(self, sets: np.ndarray) -> np.ndarray:
        blocks, p = self._blocks(sets)
        columns = np.concatenate(list(blocks.values()), axis=2)
        return _centred(columns, p) * np.sqrt(p)[..., None] / self._scale

    def relations(self, sets: np.ndarray, names: Sequence[str]) -> np.ndarray:
        """(n, width, names), with zeros for the option to choose nothing."""
        return self._relations(self._attributes(self._features(sets)), names)

    def _relations(self, attributes: np.ndarray, names: Sequence[str]) -> np.ndarray:
        sizes = np.full(attributes.shape[1] // self.stock.size, self.stock.size)
        return self._padded(relation_columns(attributes, sizes, self._yardstick, names=names))

    def _blocks(self, sets: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Each family's (n, width, terms) columns, and the probabilities at which their information is taken.

        The evidence tests a family from a fit without context, so for families those are the plain logit's.
        """
        features = self._features(sets)
        if not self.on_context:
            blocks = {name: features[..., [place]] for place, name in enumerate(self._names)}
            return blocks, self.stock.probabilities(sets)
        p, attributes = softmax(features @ self._slopes, axis=1), self._attributes(features)
        x = self._padded(self._yardstick.standardised(attributes))
        means = x[:, : self.stock.size].mean(1)
        names = FAMILIES[1:]
        relations = self._relations(attributes, names)
        return {
            "": np.concatenate([features, self._allowances(x, p)], axis=2),
            "mean": (x[..., None] * means[:, None, None]).reshape(*p.shape, -1),
            **{name: relations[..., [place]] for place, name in enumerate(names)},
        }, p

    def _allowances(self, x: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The chief terms of the evidence's flexible model: curves, products, nests, tastes that differ, noise, and
        people who look at one feature only."""
        places = range(x.shape[2])
        terms = [
            x[..., place].clip(min=knot) for place in places if not self._binary[place] for knot in self._knots[place]
        ]
        for degree in (2, 3) if len(places) <= _MOST_FOR_CUBICS else (2,):
            terms += [x[..., list(factors)].prod(-1) for factors in combinations_with_replacement(places, degree)]
        for place in np.flatnonzero(self._binary):
            side = x[..., place] > 0
            share = (p * side).sum(1, keepdims=True)
            terms.append(np.log(np.where(side, share, 1 - share).clip(1e-12)))
        log_p = np.log(p.clip(1e-12))[..., None]
        gaps = _centred(np.dstack([x, log_p]), p)
        merits = x * self._yardstick.better
        merits[:, self.stock.size :] = -np.inf
        best = merits == merits.max(1, keepdims=True)
        noise = [p, gaps[..., -1:] * (log_p - gaps[..., -1:])]
        return np.dstack([*terms, gaps**2, *noise, best / best.sum(1, keepdims=True)])

    def _features(self, sets: np.ndarray) -> np.ndarray:
        return self.stock.choice_sets(sets).features.numpy().reshape(len(sets), self.stock.width, -1)

    def _attributes(self, features: np.ndarray) -> np.ndarray:
        """(attributes, n * size)."""
        return self._roles.merged(features[:, : self.stock.size].reshape(-1, len(self._names)).T)

    def _padded(self, columns: np.ndarray) -> np.ndarray:
        """From (terms, n * size) to (n, width, terms)."""
        by_set = columns.T.reshape(-1, self.stock.size, len(columns))
        return np.pad(by_set, ((0, 0), (0, self.stock.width - self.stock.size), (0, 0)))


def _centred(columns: np.ndarray, p: np.ndarray) -> np.ndarray:
    return columns - (p[..., None] * columns).sum(1, keepdims=True)
