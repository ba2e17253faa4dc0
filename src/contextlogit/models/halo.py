"""The halo logit (Batsell & Polking 1985; the CDM of Seshadri, Peysakhovich & Ugander 2019)."""

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.basis import Order
from contextlogit.models.exact import ExactModel
from contextlogit.models.heterogeneity import FixedTastes
from contextlogit.models.heterogeneity.base import Improve
from contextlogit.models.keys import NOT_NEGATIVE, POSITIVE, Key
from contextlogit.models.lookups.halos import Halos, LowRankHalos
from contextlogit.models.lookups.item_parameters import ItemParameters
from contextlogit.models.mnl import MNL
from contextlogit.models.outside import outside_column
from contextlogit.tables.constants import constants_of
from contextlogit.tables.labels import in_order, label_text

# Up to the first, a free h has a Hessian and so errors. Past the second its parameters are too many to hold.
_MOST_WITH_ERRORS, _MOST_FREE, _USUAL_RANK = 50, 500, 10
_FEWEST_FOR_A_PRIOR = 40  # Fewer halos say too little of how large halos tend to be.


class WithConstants(MNL):
    """The MNL in which each label has a constant, whether or not the data asks for them."""

    heterogeneities = (FixedTastes,)

    def _item_parameters(self, choices: ChoiceSets) -> ItemParameters:
        if constants_of(choices) is not None:
            return super()._item_parameters(choices)
        names = _labels(choices, with_outside=False)
        return ItemParameters.with_constants(choices, names, names[0])


class Halo(WithConstants):
    """Each item on offer raises or lowers each other: u_i = a_i + the sum of h_ij over the others j + theta^T x_i.

    It needs the items' labels, and no features. It takes the MNL's terms, and these arguments.

    Args:
        rank: h is the product of two items x rank factors. By default it is free up to 50 items, and has rank 10 above.
        l2: the objective is mean NLL + (l2 / 2) |parameters|^2. None shrinks h alone, by as much as the data need.

    >>> counts = pd.read_csv("examples/pricing_pages.csv")
    >>> pages = cl.ChoiceSets.from_long(counts, situation="page", item="plan", count="signups")
    >>> cl.fit(cl.Halo(), pages).nll < cl.fit(cl.MNL(), pages).nll
    True
    """

    kind = name = "halo"
    context_free = WithConstants
    own_keys = Key("l2", float | None, None, NOT_NEGATIVE), Key("rank", int | None, None, POSITIVE)

    @property
    def l2(self) -> float:
        return self.settings["l2"] or 0.0

    @property
    def is_penalised(self) -> bool:
        return self.l2 > 0

    @property
    def is_low_rank(self) -> bool:
        if self.is_built:
            return not all(each.is_linear for each in self.item_parameters.lookups)
        return self.settings["rank"] is not None

    @property
    def has_context_terms(self) -> bool:
        return True

    @property
    def has_learnt_prior(self) -> bool:
        return any(isinstance(each, Halos) and each.variances is not None for each in self.item_parameters.lookups)

    def start(self, choices: ChoiceSets, baseline: ExactModel | None, improve: Improve | None, seed: int = 0) -> None:
        """A first fit, with a standard normal prior on each halo, shows how far each should be shrunk."""
        super().start(choices, baseline, improve, seed)
        halos, learns = self.item_parameters.lookups[-1], self.settings["l2"] is None and self.has_hessian
        if improve is None or not learns or not isinstance(halos, Halos) or halos.size < _FEWEST_FOR_A_PRIOR:
            return
        improve(self, choices)
        found, own = self.objective(choices)(self.vector, Order.HESSIAN), slice(-halos.size, None)
        covariance = torch.linalg.inv(found.hessian.cpu()) * found.terms / halos.weight
        halos.learn_prior(self.vector.detach().cpu()[own], covariance[own, own])
        self._objective = None

    def error_ridge(self) -> Tensor:
        """Errors are those of the first fit. A learnt prior's would make each halo near zero look precisely known."""
        ridge, halos = super().error_ridge(), self.item_parameters.lookups[-1]
        if isinstance(halos, Halos) and halos.variances is not None and self.settings["l2"] is None:
            ridge[-halos.size :] *= halos.variances
        return ridge

    def _item_parameters(self, choices: ChoiceSets) -> ItemParameters:
        found, names, rank = super()._item_parameters(choices), _labels(choices), self.settings["rank"]
        if choices.means is not None or choices.offsets is not None or choices.origin.everyone:
            raise ContextLogitError(
                "model=halo needs every item of each set, and these sets are samples. "
                "Use model=lcl, or data.sample=all."
            )
        if rank is None and len(names) > _MOST_WITH_ERRORS and self.settings["l2"] is None:
            rank = _USUAL_RANK
        if rank is None and len(names) > _MOST_FREE:
            raise ContextLogitError(
                f"{len(names):,} items have too many pairs for each to get a free halo. Set model.rank={_USUAL_RANK}."
            )
        if rank is None:
            found.lookups.append(Halos.learn(choices, names))
        else:
            found.lookups.append(LowRankHalos.learn(choices, names, min(rank, len(names))))
        return found


def _labels(choices: ChoiceSets, with_outside: bool = True) -> list[str]:
    """Those of all the stored rows, so that a part of the sets has the same as the whole."""
    labels = choices.labels
    if labels is None or labels.item_codes is None or labels.item_names is None:
        raise ContextLogitError("model=halo needs the items' labels. Name their column with data.item.")
    codes = labels.item_codes
    if not with_outside and (outside := outside_column(choices)) is not None:
        codes = codes[choices.columns[outside].cpu().numpy() == 0]
    return in_order({label_text(labels.item_names[code]) for code in np.unique(codes)})
