"""Base tastes."""

from dataclasses import replace

from contextlogit.models.parts import Part
from contextlogit.models.terms.term import Term


class Tastes(Term):
    """theta^T x_i: a coefficient for each feature, in the average set."""

    part = "theta"
    heading, wording = "What people like", "{on}"
    sentence = "Each is the utility that one more unit adds to an item. Above zero, people like it."

    def described(self) -> Part:
        return replace(super().described(), is_taste=True)
