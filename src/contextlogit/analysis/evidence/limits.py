"""What the tests could not check, and why they sometimes cannot be made at all. Each sentence stands alone."""

from collections.abc import Iterator

from contextlogit.analysis.evidence.allowances import Allowances
from contextlogit.analysis.evidence.families import Families
from contextlogit.analysis.evidence.flexible import Flexible
from contextlogit.analysis.evidence.sample import Sample, Source
from contextlogit.analysis.evidence.score import SPARE_UNITS
from contextlogit.errors import first_few
from contextlogit.kernels.relations import FEWEST_ITEMS, MOST_ITEMS, RELATIONS

FEWEST_CHOICES, CHOICES_A_TERM, MOST_TERMS = 50, 3, 1500


def obstacle(source: Source) -> str | None:
    origin = source.choices.origin
    if origin.doubts:
        return f"The data has a fault that could pass for context. {origin.doubts[0]}"
    if origin.everyone:
        return "Each set stands for all of the network's nodes, so there is no context that could differ."
    if source.worth < FEWEST_CHOICES:
        return f"There are {source.worth:,.0f} choices from two items or more, and the test needs {FEWEST_CHOICES}."
    if source.choosers is not None and (count := source.choosers.max() + 1) <= SPARE_UNITS:
        return (
            f"There {'is 1 chooser' if count == 1 else f'are {count} choosers'}, and the test needs more than "
            f"{SPARE_UNITS}. For a claim about these choosers only, leave out the column that names them."
        )
    return None


def too_large(allowances: Allowances) -> str | None:
    variables, terms = allowances.variables, len(allowances.terms)
    if allowances.width > MOST_TERMS:
        return (
            f"These features need {allowances.width:,} terms to test, and the limit is {MOST_TERMS:,}. "
            "Use fewer features, or merge some categories."
        )
    if variables.source.worth < CHOICES_A_TERM * terms:
        return (
            f"Ruling out other causes takes {terms} terms with these features, and so at least "
            f"{CHOICES_A_TERM * terms:,} choices. There are {variables.source.worth:,.0f}."
        )
    return None


def untested(families: Families, sample: Sample) -> str | None:
    """Why a lack of findings means nothing, if it does."""
    test, choosers = families.alone["mean"], sample.outcomes.choosers
    if test.df and test.p_value is None:
        units = "choices" if choosers is None else "choosers"
        return (
            f"Testing the set's means takes {test.df + SPARE_UNITS} {units} with these features, and there are fewer."
        )
    if not any(each.df for each in families.alone.values()):
        return (
            "A model without context can fit these sets as well as any with it, so their design cannot separate the "
            "two. More varied sets would."
        )
    return None if families.converged else "The model without context did not converge."


def not_checked(model: Flexible, families: Families) -> Iterator[str]:
    yield from _other_causes(model)
    yield from _other_effects(model, families)


def _other_causes(model: Flexible) -> Iterator[str]:
    variables, source, labels = model.variables, model.sample.source, model.sample.source.choices.labels
    if source.choosers is None:
        yield "Offers tailored to choosers, unless sets were assigned at random. data.chooser allows for them."
    if not variables.roles.labelled and labels is not None and 1 < len(labels.item_names or ()) <= MOST_ITEMS:
        yield "A liking for an item's label or position. data.constants=true allows for it."
    if variables.many_levels:
        yield f"Anything but a constant for each value of {first_few(variables.many_levels)}: there are too many."
    if model.sample.few_distinct:
        yield (
            f"With only {model.sample.distinct} distinct sets, a model without context can mimic much of an effect, "
            "and odd noise can mimic one. More varied sets would separate them."
        )
    yield "Features that matter to choosers and are not in the data."


def _other_effects(model: Flexible, families: Families) -> Iterator[str]:
    sizes, tests = model.sample.source.sizes - int(model.variables.roles.outside is not None), families.alone
    absorbed = [name for name in RELATIONS if not tests[name].df]
    if sizes.max() < FEWEST_ITEMS:
        yield "Attraction, compromise and similarity, which need sets of three."
        yield (
            "The symmetric part of A, which in pairs is exactly a curved utility. Only a difference between "
            "the effect of one feature on another and the reverse can be context."
        )
    elif (large := (sizes > MOST_ITEMS).mean()) > 0:
        share = "all" if large == 1 else f"{large:.0%}" if large >= 0.01 else "under 1%"
        yield f"Attraction, compromise and similarity in sets of more than {MOST_ITEMS} items: {share} of the choices."
    if absorbed and ((sizes >= FEWEST_ITEMS) & (sizes <= MOST_ITEMS)).any():
        yield f"{first_few(absorbed).capitalize()}, which these sets do not vary enough to show."
    if not tests["mean"].df:
        yield "Effects of the set's means, which do not vary enough, apart from who is choosing, to show them."
    elif tests["mean"].p_value is None:
        yield f"Effects of the set's means, which need {tests['mean'].df + SPARE_UNITS} choosers with these features."
    if traits := model.variables.choices.origin.traits:
        yield f"The set means of {first_few(traits)}, which describe the chooser and so are no context."
