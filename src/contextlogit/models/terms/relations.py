"""One coefficient for each theory of how an item stands to the others in its set."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError, first_few, suggest
from contextlogit.kernels.relations import DECOY_DISTANCES, relation_columns
from contextlogit.models.batch import Batch, fields_read
from contextlogit.models.keys import Key, Settings
from contextlogit.models.known_labels import KnownLabels
from contextlogit.models.parts import Label
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms.attributes import ComparingTerm
from contextlogit.models.theories import (
    RELATIONS,
    OwnTheories,
    OwnTheory,
    own_column,
    own_theories,
    theory_batch,
    theory_of,
)

_ROWS_AT_ONCE = 32_768  # For a theory of one's own, which may build every pair of a set's items.


class _Own(str):
    """The name of a theory of one's own, with its function. A checkpoint holds only the name."""

    function: OwnTheory


def _named(theories: OwnTheories) -> list[str]:
    names = []
    for name, function in own_theories(theories).items():
        names.append(own := _Own(name))
        own.function = function
    return list(names)


def _read(given: Any) -> list[str] | None:
    """`model.relations` as names. Those of ours, and any that were saved, stay as they are."""
    if given is None or isinstance(given, Mapping):
        return None if given is None else _named(given)
    names: list[str] = []
    own: list[OwnTheories] = []
    for each in [given] if isinstance(given, str) or callable(given) else given:
        if isinstance(each, Mapping):
            own.append(each)
        elif isinstance(each, _Own) or (isinstance(each, str) and ":" not in each):
            names.append(each)
        else:
            own.append([each])
    added = [name for each in own for name in _named(each)]
    if repeated := [name for name in added if (names + added).count(name) > 1]:
        raise ContextLogitError(f"Two of model.relations are called {repeated[0]!r}. Rename one, or list it once.")
    return names + added


@dataclass(kw_only=True)
class Relations(ComparingTerm):
    """One coefficient for each of `names`, in units of utility. `kernels.relations` has the formulas of ours.

    Attributes:
        known: the labels and choosers that theories of one's own read, so that each keeps its number.
    """

    part = "relations"
    keys = (
        Key("relations", list[str | Callable[..., Any] | dict[str, Any]] | dict[str, Any] | None, None, read=_read),
    )
    heading, wording = "Relations", "{on}"
    sentence = "The utility of each unit of a term that compares an item with the others."
    names: list[str]
    known: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.functions: dict[str, OwnTheory] = {}

    @classmethod
    def learn(cls, scales: Standardisation, choices: ChoiceSets, settings: Settings) -> Self:
        functions = _functions(settings)
        ours = _ours([name for name in settings["relations"] if name not in functions])
        term = cls(names=[*ours, *functions], **cls.measured(choices))
        for name in ours:
            theory = theory_of(name)
            cls.require_sets(choices, f"model.relations={name}", theory.fewest_items, theory.most_items)
        if functions:
            known = KnownLabels.learn(choices)
            batch = theory_batch(choices[:100], scales, known)
            read = fields_read(batch, lambda watched: [own_column(*each, watched) for each in functions.items()])
            known.used = [kind for kind, name in (("items", "labels"), ("choosers", "choosers")) if name in read]
            term.known = known.state()
        return term

    @classmethod
    def given(cls, scales: Standardisation, theta: Tensor, names: list[str]) -> Self:
        """With no sets to standardise by, the features are compared in their own units, and `theta` gives w."""
        places = [at for at, name in enumerate(scales.names) if at != scales.outside and not name.startswith("asc_")]
        slopes, zeros = theta[places], [0.0] * len(places)
        return cls(
            names=_ours(names),
            attributes=[[place] for place in places],
            outside=scales.outside,
            deviations=[1.0] * len(places),
            better=slopes.sign().long().tolist(),
            slopes=slopes.tolist(),
            log_ranges=zeros,
        )

    def bind(self, settings: Settings) -> None:
        self.functions |= _functions(settings)

    def require_functions(self) -> None:
        if missing := [name for name in self.names if name not in (*RELATIONS, *self.functions)]:
            raise ContextLogitError(
                f"This model was fitted with your own theory {first_few(missing)}, and a saved file holds no code. "
                f"Give it again, as in load(folder, theories=[{missing[0]}]) or --theory your_module:{missing[0]}."
            )

    def column_names(self, scales: Standardisation) -> list[str]:
        return self.names

    def column_scale(self, scales: Standardisation) -> Tensor:
        return scales.scale.new_ones(len(self.names))

    def columns(self, scales: Standardisation, sets: ChoiceSets) -> Tensor:
        ours = [name for name in self.names if name in RELATIONS]
        values = relation_columns(*self.inputs(sets), ours)
        if len(ours) < len(self.names):
            self.require_functions()
            own = [
                [own_column(name, self.functions[name], batch) for name in self.names[len(ours) :]]
                for batch in self._batches(scales, sets)
            ]
            values = np.vstack([values, np.hstack(own)])
        return torch.from_numpy(values).to(sets.columns)

    def _batches(self, scales: Standardisation, sets: ChoiceSets) -> list[Batch]:
        known = KnownLabels(**self.known)
        if "items" in known.used and known.items is not None and known.item_places(sets[:1])[0] is None:
            raise ContextLogitError(
                "Your theory reads batch.labels, and these sets have no labels. Name them with item."
            )
        scales = replace(scales, outside_shift=None)  # A design has shifted its sets already.
        step = max(1, _ROWS_AT_ONCE * len(sets) // sets.items)
        return [theory_batch(sets[first : first + step], scales, known) for first in range(0, len(sets), step)]

    def labels(self, scales: Standardisation) -> list[Label]:
        return [Label(self.part, name) for name in self.names]

    def jumps(self) -> list[str]:
        return [name for name in self.names if theory_of(name).jumps]

    def spans(self, scales: Standardisation, sets: ChoiceSets) -> Mapping[str, np.ndarray]:
        if "attraction" not in self.names:
            return {}
        distances, starts = relation_columns(*self.inputs(sets), DECOY_DISTANCES), sets.ptr[:-1].cpu().numpy()
        nearest, farthest = np.where(distances > 0, distances, np.nan)
        ends = np.fmin.reduceat(nearest, starts), np.fmax.reduceat(farthest, starts)
        return {"distance from a decoy to an item that dominates it": np.array(ends)}


def _ours(asked: list[str]) -> list[str]:
    """In the order of RELATIONS."""
    for name in asked:
        if name not in RELATIONS:
            raise ContextLogitError(
                f"model.relations has no {name!r}. {suggest(name, RELATIONS)} A theory of your own is written "
                "module:function."
            )
    return [name for name in RELATIONS if name in asked]


def _functions(settings: Settings) -> dict[str, OwnTheory]:
    return {str(name): name.function for name in settings.get("relations") or () if isinstance(name, _Own)}


def theories_of(model: Any) -> dict[str, OwnTheory]:
    """The theories of one's own among a model's relations, by name."""
    return _functions(model.settings) if model.is_exact else {}


def give_theories(model: Any, theories: OwnTheories) -> None:
    """Hand a restored model the functions that its checkpoint could only name. Refused if one is still missing."""
    given = {name: name for name in _named(theories)}
    terms = [term for term in model.design.terms if isinstance(term, Relations)] if model.is_exact else []
    for term in terms:
        if names := model.settings.get("relations"):
            model.change(relations=[given.get(name, name) for name in _read(names) or ()])
            term.bind(model.settings)
            term.require_functions()
    if unused := [name for name in given if not any(name in term.names for term in terms)]:
        raise ContextLogitError(f"This model was not fitted with a theory called {first_few(unused)}. Leave it out.")
