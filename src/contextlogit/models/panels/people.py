"""TEMPORARY: moved to `heterogeneity`."""

from contextlogit.models.heterogeneity.people import people_of

__all__ = ["people_of"]
