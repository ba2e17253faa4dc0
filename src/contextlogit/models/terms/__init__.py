"""The terms whose sum is the exact family's utility."""

from pkgutil import resolve_name

from contextlogit.models.terms.term import Term

# Each is a module of this folder and its class, in the order of the coefficient table.
_LISTED = [
    "tastes:Tastes",
    "set_means:SetMeans",
    "curves:Curves",
    "controls:Controls",
    "splines:Splines",
    "products:Products",
    "relations:Relations",
    "comparisons:Comparisons",
]
TERMS: list[type[Term]] = [resolve_name(f"{__name__}.{each}") for each in _LISTED]
