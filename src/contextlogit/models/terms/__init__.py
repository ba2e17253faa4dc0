"""The terms whose sum is the exact family's utility. Their order is that of the coefficient table."""

from contextlogit.models.terms.comparisons import Comparisons
from contextlogit.models.terms.controls import Controls
from contextlogit.models.terms.curves import Curves
from contextlogit.models.terms.products import Products
from contextlogit.models.terms.relations import Relations
from contextlogit.models.terms.set_means import SetMeans
from contextlogit.models.terms.splines import Splines
from contextlogit.models.terms.tastes import Tastes
from contextlogit.models.terms.term import Term

TERMS: list[type[Term]] = [Tastes, SetMeans, Curves, Controls, Splines, Products, Relations, Comparisons]
