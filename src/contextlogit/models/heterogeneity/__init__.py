"""How people differ: fixed tastes, latent classes, random coefficients or nests. Any term goes with any of them."""

from contextlogit.models.heterogeneity.base import FixedTastes, Heterogeneity
from contextlogit.models.heterogeneity.random import RandomCoefficients

# Those that a key switches on in the MNL and the LCL. The first that is on is used.
HETEROGENEITIES: list[type[Heterogeneity]] = [RandomCoefficients, FixedTastes]
