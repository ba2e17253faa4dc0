"""Moved."""

from contextlogit.report.third_item import plot_third_item  # noqa: F401
