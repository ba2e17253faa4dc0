"""`evidence`: whether choices show context effects that nothing else explains."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from contextlogit.analysis.evidence import limits
from contextlogit.analysis.evidence.allowances import KINDS, Allowances
from contextlogit.analysis.evidence.explanation import explanations
from contextlogit.analysis.evidence.families import FAMILIES, WEAK, YES, Families
from contextlogit.analysis.evidence.flexible import Flexible
from contextlogit.analysis.evidence.sample import MOST_CHOICES, Sample, Source
from contextlogit.analysis.evidence.variables import Variables
from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import roles_of, stated_directions
from contextlogit.errors import ContextLogitError

# The most numbers in the flexible model's columns. A few copies are held at once, at 8 bytes a number.
_MOST_VALUES = 24_000_000
_FIRST_ROWS = 120_000  # Enough for scales and knots.
_UNTESTED = {"statistic": None, "df": 0, "p_value": None, "p_value_given_others": None, "sign": None}


@dataclass
class Evidence:
    """What `result.json` holds under `evidence`. Read a field as `found.answer` or as `found["answer"]`.

    Attributes:
        answer: `yes` at p < 0.001, `weak` at p < 0.0125, `no`, or `cannot tell`, for which `reason` says why.
        named: the families that also pass with the other three in the model.
        explained_by: where only the paper's test finds an effect, what is true of the choices instead.
        tests: each family's statistic, df, p_value, p_value_given_others and sign (1 or -1; None for `mean`).
        entries: the entries of A in the flexible model, on standardised features.
        better: which way is better on each attribute, for dominance.
        sample: if only a sample was read, its `choices`, and how many `items` of a set were kept on average.
    """

    answer: Literal["yes", "weak", "no", "cannot tell"]
    named: list[str] = field(default_factory=list)
    explained_by: list[str] = field(default_factory=list)
    tests: dict[str, dict[str, Any]] = field(default_factory=lambda: {name: dict(_UNTESTED) for name in FAMILIES})
    allowed_for: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    reason: str | None = None
    entries: list[dict[str, Any]] = field(default_factory=list, repr=False)
    better: dict[str, str] = field(default_factory=dict)
    sample: dict[str, int | None] | None = None

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def summary(self) -> dict[str, Any]:
        """As plain values."""
        return asdict(self)


def evidence(choices: ChoiceSets, better: Mapping[str, str] | None = None, *, effort: float = 1.0) -> Evidence:
    """Test for context effects against a flexible model that has none. See docs/evidence.md.

    Args:
        better: `higher`, `lower` or `neither` for any feature, which decides what dominates what. By default it
            follows the sign of the feature's coefficient in an MNL.
        effort: large data is sampled. This multiplies the sample, and with it the time and the memory.
    """
    if not 1 <= effort < np.inf:
        raise ContextLogitError(f"The evidence's effort must be a number, 1 or more (got {effort}).")
    if not isinstance(choices, ChoiceSets) or not choices.has_choices:
        raise ContextLogitError(
            "evidence takes ChoiceSets with the choices that were made. "
            "Use ChoiceSets.from_long(frame, ...), or a data module's `choices`."
        )
    stated, source = stated_directions(better or choices.origin.better, roles_of(choices)), Source(choices)
    if reason := limits.obstacle(source):
        return _cannot_tell(reason)
    first = Sample(source, min(_MOST_VALUES // len(choices.names), _FIRST_ROWS))
    for by_label in (False, True):
        allowances = Allowances(Variables(first, by_label), first)
        if reason := limits.too_large(allowances):
            return _cannot_tell(reason)
        most_rows, most_choices = int(effort * _MOST_VALUES / allowances.width), int(effort * MOST_CHOICES)
        model = Flexible(allowances, Sample(source, most_rows, most_choices, allowances.variables.rough_utility))
        families = Families(model, stated)
        if not families.needs_labels:
            break
    return _judged(model, families)


def _cannot_tell(reason: str) -> Evidence:
    return Evidence("cannot tell", reason=reason, not_checked=["Anything, since no test could be made."])


def _judged(model: Flexible, families: Families) -> Evidence:
    sample, kinds = model.sample, {term.kind for term in model.terms}
    found = Evidence("yes" if families.passing(YES) else "weak" if families.passing(WEAK) else "no")
    if found.answer == "no" or not families.converged:
        found.reason = limits.untested(families, sample)
        found.answer = "cannot tell" if found.reason else "no"
    else:
        found.named = families.named()
    if found.answer != "yes":
        found.explained_by = explanations(model)
    for name, test in families.alone.items():
        given = families.given_others[name]
        estimate = None if name == "mean" else (given if name in found.named else test).estimate
        found.tests[name] = {
            "statistic": test.statistic,
            "df": test.df,
            "p_value": test.p_value,
            "p_value_given_others": given.p_value,
            "sign": None if estimate is None else int(np.sign(estimate)),
        }
    # Beside a named relation, entries of A that pass only on their own are mostly its shadow.
    holds = found.reason is None and "mean" in (found.named or families.passing(WEAK))
    found.entries = [each | {"significant": holds and each["significant"]} for each in families.entries()]
    found.allowed_for = [words for kind, words in KINDS.items() if kind in kinds]
    found.not_checked = list(limits.not_checked(model, families))
    found.better = {name: ("neither", "higher", "lower")[sign] for name, sign in families.better.items()}
    if sample.thinned or len(sample.rows.sets) < len(sample.source):
        found.sample = {
            "choices": len(sample.rows.sets),
            "items": round(sample.rows.sizes.mean()) if sample.thinned else None,
        }
    return found
