"""Base tastes."""

from contextlogit.models.terms.term import Term


class Tastes(Term):
    """theta^T x_i: a coefficient for each feature, in the average set."""

    part = "theta"
