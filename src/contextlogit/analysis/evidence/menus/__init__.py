"""The test for few menus. Where the same items recur in several menus, it needs no model of utility."""

from contextlogit.analysis.evidence.menus.answer import Menus, compare_menus

__all__ = ["Menus", "compare_menus"]
