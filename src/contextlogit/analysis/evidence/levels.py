"""How small a family's p-value must be. More families share the same overall level, and so make no more claims."""

from collections.abc import Iterable, Mapping

from contextlogit.analysis.evidence.score import Test

YES, WEAK = 0.004, 0.05  # Over all the families.
_LARGEST_SHARE = 0.25  # The set's means always get this, since they are the paper's own hypothesis.


class Levels:
    """For the families that these sets can test."""

    def __init__(self, tested: Iterable[str]) -> None:
        others = sum(name != "mean" for name in tested)
        self._share = min((1 - _LARGEST_SHARE) / max(others, 1), _LARGEST_SHARE)

    def of(self, name: str, clearly: bool = False) -> float:
        """The level for `weak`; or `clearly`, for `yes`."""
        return (YES if clearly else WEAK) * (_LARGEST_SHARE if name == "mean" else self._share)

    def passing(self, tests: Mapping[str, Test], clearly: bool = False) -> list[str]:
        return [name for name, test in tests.items() if test.p < self.of(name, clearly)]
