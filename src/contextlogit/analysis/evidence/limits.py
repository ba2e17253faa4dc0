"""What the tests could not check, and why they sometimes cannot be made at all. Each sentence stands alone."""

from collections.abc import Iterator, Mapping

import numpy as np

from contextlogit.analysis.evidence.allowances import Allowances
from contextlogit.analysis.evidence.menus import Menus
from contextlogit.analysis.evidence.recurrence import FEWEST_SETS
from contextlogit.analysis.evidence.score import SPARE_UNITS, Scores
from contextlogit.analysis.evidence.source import Source
from contextlogit.analysis.evidence.trial import Trial
from contextlogit.choices import ChoiceSets
from contextlogit.errors import first_few
from contextlogit.kernels.relations import DIRECTED, FEWEST_ITEMS, MOST_ITEMS, PAIRWISE

FEWEST_CHOICES, CHOICES_A_TERM, MOST_TERMS = 50, 3, 1500
# Labels absorb a relation if they leave less of its term than the first share; or the second, and it is then lost.
_NOTHING_LEFT, _LITTLE_LEFT, _LOST_POINTS = 0.03, 0.25, 10.0
_FEW_SPARE = 15
_HALO_NEEDS = (
    f"That needs an item in {FEWEST_SETS} distinct sets or more, often with the other on offer and often without."
)
_ROLES = {"attraction": "the decoy's target", "compromise": "the middle option"}


def fault(choices: ChoiceSets) -> str | None:
    if choices.origin.doubts:
        return f"The data has a fault that could pass for context. {choices.origin.doubts[0]}"
    if choices.origin.everyone:
        return "Each set stands for all of the network's nodes, so there is no context that could differ."
    return None


def too_few(source: Source) -> str | None:
    if source.size < FEWEST_CHOICES:
        return f"There are {source.size:,.0f} choices from two items or more, and the test needs {FEWEST_CHOICES}."
    for units in filter(None, (source.people, source.clusters)):
        if units.count <= SPARE_UNITS:
            counted = f"is 1 {units.name[:-1]}" if units.count == 1 else f"are {units.count:.0f} {units.name}"
            return (
                f"There {counted}, and the test needs more than {SPARE_UNITS}. "
                f"For a claim about these {units.name} only, leave out the column that names them."
            )
    return None


def too_large(allowances: Allowances) -> str | None:
    source, terms = allowances.variables.source, len(allowances.terms)
    if allowances.width > MOST_TERMS:
        return (
            f"These features need {allowances.width:,} terms to test, and the limit is {MOST_TERMS:,}. "
            "Use fewer features, or merge some categories."
        )
    if source.size < CHOICES_A_TERM * terms:
        return (
            f"Ruling out other causes takes {terms} terms with these features, and so at least "
            f"{CHOICES_A_TERM * terms:,} choices. There are {source.size:,.0f}."
        )
    return None


def absorbed_by_labels(trial: Trial, points: Mapping[str, float | None]) -> list[str]:
    """The relations that go with the items' labels, so that the labels' constants take up their effects."""
    families, model = trial.families, trial.families.model
    if not families.variables.labelled and model.outcomes.indicators is None:
        return []
    own = families.variables.own
    constants = [k for k, term in enumerate(model.terms[: model.features]) if own[term.own[0]].is_label]
    columns = families.columns[:, np.concatenate([families.places[name] for name in _ROLES])]
    scores = Scores(model.dependence, model.outcomes.uniform, model.columns[:, constants], columns)
    return [
        name
        for name, varies, left in zip(_ROLES, np.isfinite(scores.scale), scores.information.diagonal(), strict=True)
        if varies and left < (_LITTLE_LEFT if (points[name] or np.inf) > _LOST_POINTS else _NOTHING_LEFT)
    ]


def _absorbed(name: str) -> str:
    return (
        f"{name.capitalize()} was not tested: the same items are nearly always {_ROLES[name]}, so their constants take "
        "up any effect. Sets that give each item that role only some of the time would show it."
    )


def untested(trial: Trial, absorbed: list[str]) -> str | None:
    """Why a lack of findings means nothing, if it does."""
    families, tests, sample = trial.families, trial.alone, trial.sample
    if sample.recurrence.sets.count == 1:
        return (
            "Every set has the same items, so there is no context that differs. If the sets differ in a price or the "
            "like, name it in data.features."
        )
    if absorbed:
        return _absorbed(absorbed[0])
    if tests["mean"].df and tests["mean"].statistic is None:
        units = min(filter(None, (sample.people, sample.clusters)), key=lambda each: each.count)
        return (
            f"Testing the set's means takes {tests['mean'].df + SPARE_UNITS} {units.name} with these features, "
            "and there are fewer."
        )
    tested = {name for name, test in tests.items() if test.p_value is not None}
    if not families.variables.attributes and not families.halos.count and tested <= {"halo"}:
        return (
            f"These items differ only in their labels, and one's effect on another could not be tested. {_HALO_NEEDS}"
        )
    if not tested:
        return (
            "A model without context can fit these sets as well as any with it, so their design cannot separate the "
            "two. More varied sets would."
        )
    doubtful = [test for name, test in tests.items() if test.by_people < families.levels.of(name, clearly=True)]
    shocks = families.null.scores.shocks
    if doubtful and (shocks.count if shocks else sample.recurrence.sets.count) < _FEW_SPARE:
        return (
            "The choices differ from set to set as a context effect would make them. But with only "
            f"{sample.recurrence.sets.count:.0f} distinct sets, a little unrecorded appeal in some of them would do "
            "the same. More varied sets would tell."
        )
    return None if families.converged else "The model without context did not converge."


def not_checked(trial: Trial, absorbed: list[str]) -> Iterator[str]:
    yield from _other_causes(trial)
    yield from map(_absorbed, absorbed)
    yield from _other_effects(trial, absorbed)


def not_checked_by_menus(source: Source, menus: Menus) -> Iterator[str]:
    if menus.answer == "no":
        yield "Effects that move shares no further than differing tastes could. Many more menus would show those."
    if menus.answer not in ("yes", "weak"):
        return
    yield "Other theories that would give these shares. A few menus show that preferences reverse, and seldom why."
    if not source.choices.origin.randomised:
        yield "That nothing else changed with the menu, such as the occasion or the order of the questions."
    elif source.has_choosers:
        yield "That chance really decided who saw which menu."
    else:
        yield "That chance really decided who saw which menu, and that each choice is a different person's."
    if not source.roles.attributes:
        yield "That each item was the same on every menu. If its price or the like differed, give data.features."


def _other_causes(trial: Trial) -> Iterator[str]:
    variables, source, recurrence = trial.families.variables, trial.sample.source, trial.sample.recurrence
    origin = source.choices.origin
    if not source.has_choosers and not origin.randomised:
        yield (
            "Offers tailored to choosers. data.chooser allows for them, and data.randomised=true says that chance "
            "decided who saw which set."
        )
    if recurrence.sets_shrink:
        yield (
            "Many sets are another of the same chooser's without its pick, like a ranking that was taken apart. If "
            "so, give the ranking itself with data.rank, so that the context is the set as it was shown."
        )
    elif trial.without_usual is not None and not trial.passing():
        yield (
            "Whether later sets follow from earlier choices. An effect shows only if they are assumed not to. If the "
            "sets are in order of time, data.ordered=true settles it."
        )
    if not variables.labelled and len(source.label_codes) > 1:
        yield "A liking for an item's label or position. data.constants=true allows for it."
    if variables.many_levels:
        yield f"Anything but a constant for each value of {first_few(variables.many_levels)}: there are too many."
    if variables.constants_only and variables.attributes and not recurrence.is_catalogue:
        yield "Features that count for more with some labels: there are too many labels."
    if recurrence.few_distinct:
        yield (
            f"With only {recurrence.sets.count:.0f} distinct sets, a model without context can mimic much of an "
            "effect. More varied sets would separate them."
        )
    yield "Features that matter to choosers and are not in the data."


def _other_effects(trial: Trial, absorbed: list[str]) -> Iterator[str]:
    source, variables, tests = trial.sample.source, trial.families.variables, trial.alone
    if variables.labelled and not trial.families.halos.count and trial.sample.recurrence.labels_vary:
        yield f"One item's effect on another (halo). {_HALO_NEEDS}"
    if not variables.attributes:
        yield "Any effect that works through features, since these items differ only in their labels."
        return
    sizes = source.sizes - int(source.roles.outside is not None)
    flat = [name for name in tests if name not in ("mean", "halo", *absorbed) and tests[name].p_value is None]
    if sizes.max() < FEWEST_ITEMS:
        yield "Attraction, compromise and similarity, which need sets of three."
        yield (
            "The symmetric part of A, which in pairs is exactly a curved utility. Only a difference between "
            "the effect of one feature on another and the reverse can be context."
        )
    elif (large := (sizes > MOST_ITEMS).mean()) > 0:
        share = "all" if large == 1 else f"{large:.0%}" if large >= 0.01 else "under 1%"
        yield f"Attraction, compromise and similarity in sets of more than {MOST_ITEMS} items: {share} of the choices."
    if not ((sizes >= FEWEST_ITEMS) & (sizes <= MOST_ITEMS)).any():
        flat = [name for name in flat if name not in PAIRWISE]
    if source.choices.means is not None:
        yield "Any relation between items, since the sets hold only a sample of them."
        flat = [name for name in flat if name not in (*PAIRWISE, *DIRECTED)]
    if flat:
        yield f"Effects of {', '.join(flat)}, which these sets do not vary enough to show."
    if not tests["mean"].df:
        yield "Effects of the set's means, which do not vary enough, apart from who is choosing, to show them."
    elif tests["mean"].p_value is None:
        yield "Effects of the set's means, which need more choosers or more distinct sets with these features."
    if traits := source.choices.origin.traits:
        yield f"The set means of {first_few(traits)}, which describe the chooser and so are no context."
