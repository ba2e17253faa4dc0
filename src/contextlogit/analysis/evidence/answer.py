"""`evidence`: whether choices show context effects that nothing else explains."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from contextlogit.analysis.evidence import limits
from contextlogit.analysis.evidence.allowances import KINDS
from contextlogit.analysis.evidence.detectable import detectable
from contextlogit.analysis.evidence.explanation import explanations
from contextlogit.analysis.evidence.families import OwnColumns
from contextlogit.analysis.evidence.menus import Menus, compare_menus
from contextlogit.analysis.evidence.naming import name_by_elimination
from contextlogit.analysis.evidence.own_theories import own_columns
from contextlogit.analysis.evidence.result import UNTESTED, Evidence
from contextlogit.analysis.evidence.sample import Sample
from contextlogit.analysis.evidence.source import Source
from contextlogit.analysis.evidence.trial import Trial, allowances_for
from contextlogit.analysis.evidence.variables import Options
from contextlogit.choices import ChoiceSets
from contextlogit.data.roles import roles_of, stated_directions
from contextlogit.errors import ContextLogitError
from contextlogit.models.theories import OwnTheories, own_theories

_FIRST_ROWS, _FIRST_VALUES = 120_000, 24_000_000  # Enough for scales and knots.
# A sample is near a threshold if its best p-value is from a tenth of that for `yes` to three times that for `weak`.
_NEAR_YES, _NEAR_WEAK, _MORE = 0.1, 3.0, 4
_REVERSAL_P = 0.001
_SWAYED = 0.05  # Of the usual levels, where a handful of menus can sway the models.


def evidence(
    choices: ChoiceSets, better: Mapping[str, str] | None = None, *, effort: float = 1.0, theories: OwnTheories = None
) -> Evidence:
    """Test for context effects against a flexible model that has none, and name them. See docs/evidence.md.

    Args:
        better: `higher`, `lower` or `neither` for any feature, which decides what dominates what. By default it
            follows the sign of the feature's coefficient in an MNL.
        effort: large data is sampled. This multiplies the sample, and with it the time and the memory.
        theories: more families to test, by name. Each is a function from a `Batch` to one number a row.

    >>> cl.evidence(choices).answer
    'yes'
    >>> def dearer(batch):
    ...     return (batch.x[:, 0] > batch.means[batch.index, 0]).double()
    >>> cl.evidence(choices, theories={"dearer": dearer}).tests["dearer"]["df"]
    1
    """
    check_effort(effort)
    if not isinstance(choices, ChoiceSets) or not choices.has_choices:
        raise ContextLogitError(
            "evidence takes ChoiceSets with the choices that were made. "
            "Use ChoiceSets.from_long(frame, ...), or a data module's `choices`."
        )
    stated, functions = stated_directions(better or choices.origin.better, roles_of(choices)), own_theories(theories)
    if reason := limits.fault(choices):
        found = _cannot_tell(reason)
    else:
        source = Source(choices)
        reason = limits.too_few(source)
        found = _cannot_tell(reason) if reason else _by_models(source, stated, own_columns(functions, source), effort)
        if (menus := compare_menus(choices, better)) is not None:
            _add_menus(found, menus, source)
    for name in functions:
        found.tests.setdefault(name, dict(UNTESTED))
    return found


def check_effort(effort: float) -> None:
    if not 1 <= effort < np.inf:
        raise ContextLogitError(f"The evidence's effort must be a number, 1 or more (got {effort}).")


def _cannot_tell(reason: str) -> Evidence:
    return Evidence("cannot tell", reason=reason, not_checked=["Anything, since no test could be made."])


def _by_models(source: Source, stated: Mapping[str, int], own: OwnColumns, effort: float) -> Evidence:
    first = Sample(source, min(_FIRST_VALUES // max(len(source.columns), 1), _FIRST_ROWS))
    allowances = allowances_for(first, Options())
    if reason := limits.too_large(allowances):
        return _cannot_tell(reason)
    trial = Trial(first, allowances, stated, own, effort)
    if trial.sample.is_partial and _is_near_a_threshold(trial):
        del trial  # Its columns are the bulk of the memory.
        trial = Trial(first, allowances, stated, own, effort * _MORE)
    return _judged(trial)


def _is_near_a_threshold(trial: Trial) -> bool:
    levels, tests = trial.families.levels, trial.alone.items()
    clear = any(test.p < _NEAR_YES * levels.of(name, clearly=True) for name, test in tests)
    return not clear and any(test.p < _NEAR_WEAK * levels.of(name) for name, test in tests)


def _judged(trial: Trial) -> Evidence:
    families, sample, alone = trial.families, trial.sample, trial.alone
    tested = [name for name, test in alone.items() if test.p_value is not None]
    sizes = detectable(families, alone)
    found = Evidence("yes" if trial.passing(clearly=True) else "weak" if trial.passing() else "no")
    found.detectable = {name: size and size.points for name, size in sizes.items()}
    found.detectable_coefficients = {name: size and size.coefficient for name, size in sizes.items()}
    found.levels = {name: families.levels.of(name, clearly=True) for name in tested}
    absorbed = limits.absorbed_by_labels(trial, found.detectable)
    if found.answer == "no" or not families.converged:
        found.reason = limits.untested(trial, absorbed)
        found.answer = "cannot tell" if found.reason else "no"
    else:
        naming = name_by_elimination(trial.passing(), alone, trial.test, trial.best_entry)
        found.named, found.tied, found.left_over = naming
    if found.answer != "yes":
        found.explained_by = explanations(trial)
    for name, test in alone.items():
        given = trial.test(name, set(tested) - {name})
        beside = trial.test(name, set(found.named) - {name}) if name in found.named else test
        estimate = None if name == "mean" else beside.estimate
        found.tests[name] = {
            "statistic": test.statistic,
            "df": test.df,
            "p_value": test.p_value,
            "p_value_given_others": given.p_value,
            "sign": None if estimate is None else int(np.sign(estimate)),
        }
    # Beside a named relation, entries of A that pass only on their own are mostly its shadow.
    claimed = [] if found.reason else found.named or found.tied or trial.passing()
    entries = families.entries(found.named)
    found.entries = [each | {"significant": "mean" in claimed and each["significant"]} for each in entries]
    found.halos = families.halo_pairs() if "halo" in claimed else []
    found.allowed_for = [words for kind, words in KINDS.items() if kind in families.model.kinds]
    found.not_checked = list(limits.not_checked(trial, absorbed))
    better = families.model.attributes.better
    found.better = {name: ("neither", "higher", "lower")[sign] for name, sign in better.items()}
    if sample.is_partial:
        items = round(sample.rows.sizes.mean()) if sample.thinned else None
        found.sample = {"choices": len(sample.rows.sets), "items": items}
    return found


def _add_menus(found: Evidence, menus: Menus, source: Source) -> None:
    """One answer from the two tests.

    Where a few menus hold nearly all the choices, fixed preferences can mimic any family, so the menus' answer stands.
    Elsewhere it stands if it says more, or if the menus should show what the models found and do not.
    """
    if menus.can_sway and not menus.decisive:
        found.levels = {name: _SWAYED * level for name, level in found.levels.items()}
        if found.answer == "yes" and all(found.tests[name]["p_value"] >= level for name, level in found.levels.items()):
            found.answer = "weak"
    objection = None if KINDS["labels"] in found.allowed_for else menus.objection([*found.named, *found.tied])
    if objection:
        menus = replace(menus, answer="cannot tell", reason=objection)
    found.menus = menus.summary()
    found.detectable["menus"] = menus.detectable and 100 * menus.detectable
    if menus.answer in ("yes", "weak"):
        says_more = found.answer not in ("yes", menus.answer)
    else:
        says_more = found.answer in ("no", "cannot tell") and menus.reversal["p_value"] < _REVERSAL_P
    found.by_menus = menus.decisive or says_more or bool(objection)
    if found.by_menus:
        found.answer, found.reason, found.explained_by = menus.answer, menus.reason, []
        found.named, found.tied, found.left_over, found.halos = [], [], False, []
        found.entries = [each | {"significant": False} for each in found.entries]
        found.not_checked = list(limits.not_checked_by_menus(source, menus))
    if menus.answer == found.answer and menus.answer in ("yes", "weak") and not found.named and not found.tied:
        found.named = menus.named or ([] if source.roles.attributes else ["halo"])
        for name in found.named:
            found.tests.setdefault(name, dict(UNTESTED))["sign"] = menus.signs.get(name)
