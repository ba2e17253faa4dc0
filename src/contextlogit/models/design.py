"""A model's terms, laid side by side for the kernel."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any, Self

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets, Labels
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.kernels.basis import Basis
from contextlogit.models.keys import Settings
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.terms import TERMS
from contextlogit.models.terms.set_means import SetMeans
from contextlogit.models.terms.tastes import Tastes
from contextlogit.models.terms.term import Term


class Design:
    """Turns sets into D columns and m contexts. Each term's coefficients are a block of one D x m matrix.

    The columns start with the features, and the contexts with [1 | x_C].

    Attributes:
        blocks: each term's rows and columns in that matrix, by its `part`.
        basis: how the kernel makes the D columns from what `with_columns` stores.
    """

    def __init__(self, scales: Standardisation, terms: list[Term]) -> None:
        self.scales, self.terms, self.names, self.features = scales, terms, scales.names, scales.features
        self.column_names, self.context_names = list(scales.names), list[str | None]([None])
        self.blocks: dict[str, tuple[slice, slice]] = {}
        self.computed: list[Term] = []
        bases, stored = [Basis.plain(self.features)], self.features
        for term in terms:
            columns = _append(self.column_names, term.column_names(scales)) or slice(0, self.features)
            contexts = _append(self.context_names, term.context_names(scales)) or slice(0, 1)
            self.blocks[term.part] = columns, contexts
            if (basis := term.basis()) is not None:
                bases.append(basis)
            elif columns.start:
                plain = Basis.plain(columns.stop - columns.start)
                bases.append(Basis(stored + plain.source, plain.floor))
                stored += len(plain.source)
                self.computed.append(term)
        self.basis = Basis(*map(torch.cat, zip(*bases, strict=True)))
        self.column_scale = torch.cat([scales.scale[: self.features], *(term.column_scale(scales) for term in terms)])
        self.columns, self.contexts = len(self.column_names), len(self.context_names)

    @classmethod
    def learn(cls, choices: ChoiceSets, settings: Settings | None = None) -> Self:
        scales, settings = Standardisation.learn(choices), settings or {}
        terms = (kind.learn(scales, choices, settings) for kind in TERMS if kind.always_learnt or kind.is_on(settings))
        return cls(scales, [term for term in terms if term is not None])

    @classmethod
    def given(cls, names: list[str], outside: str | None, theta: Tensor, settings: Settings) -> Self:
        """For features as they are, and a model whose tastes are given."""
        if outside is not None and outside not in names:
            raise ContextLogitError(f"outside names {outside!r}, which is no feature. {suggest(outside, names)}")
        scales = Standardisation.none(names)
        if outside is not None:
            scales.outside = names.index(outside)
            scales.constants = [scales.outside]
        others = [kind for kind in TERMS if kind.keys and kind.is_on(settings) and not kind.always_learnt]
        terms = [kind.given(scales, theta, settings[kind.keys[0].name]) for kind in others]
        return cls(scales, [Tastes(), SetMeans(scales.outside), *terms])

    @classmethod
    def restored(cls, scales: Standardisation, state: dict[str, dict[str, Any]]) -> Self:
        kinds = {kind.part: kind for kind in TERMS}
        if unknown := [part for part in state if part not in kinds]:
            raise ContextLogitError(
                f"This checkpoint has a term called {unknown[0]!r}, which this contextlogit lacks. "
                "Open it with the code that wrote it."
            )
        return cls(scales, [kinds[part](**fields) for part, fields in state.items()])

    def state(self) -> dict[str, dict[str, Any]]:
        return {term.part: asdict(term) for term in self.terms}

    def keeping(self, *parts: str) -> "Design":
        return Design(self.scales, [term for term in self.terms if term.part in parts])

    def without(self, *parts: str) -> "Design":
        return self.keeping(*(self.blocks.keys() - parts))

    def each_block(self, matrix: Tensor) -> Iterator[tuple[Term, Tensor]]:
        """Each term, with a view of its block of a (..., D, m) matrix."""
        return ((term, matrix[..., *self.blocks[term.part]]) for term in self.terms)

    def with_columns(self, sets: ChoiceSets) -> ChoiceSets:
        """The sets for the kernel: the features, the columns that terms compute, and last any known utility."""
        if not self.copies(sets):
            return sets
        sets = self.scales.with_outside_shifted(_compacted_with_items(sets))
        computed = (term.columns(self.scales, sets).to(sets.columns) for term in self.computed)
        columns = torch.cat([sets.columns, *computed])
        if sets.signs is not None:  # To pick the worst item is to pick the best by minus each column.
            columns = columns[self.basis.source].maximum(self.basis.floor.to(columns)[:, None])
            columns *= sets.signs.repeat_interleave(sets.sizes).to(columns)
        known = sets.known_utility()
        sets.columns = columns if known is None else torch.cat([columns, known[None].to(columns)])
        return sets

    def copies(self, sets: ChoiceSets) -> bool:
        """Whether `with_columns` must store these sets' rows anew."""
        changes = (sets.offsets, sets.excluded, sets.signs, self.scales.outside_shift)
        return bool(self.computed) or any(each is not None for each in changes)

    def basis_for(self, sets: ChoiceSets) -> Basis:
        """How the kernel reads what `with_columns` stores: the D columns, and then any known utility."""
        basis = self.basis if sets.signs is None else Basis.plain(self.columns)
        if sets.offsets is None and sets.excluded is None:
            return basis
        stored = len(basis.source.unique())
        return Basis(*map(torch.cat, zip(basis, (torch.tensor([stored]), Basis.plain(1).floor), strict=True)))

    def context(self, choices: ChoiceSets) -> Tensor:
        """(m, n) each set's contexts."""
        return self.expand(self.scales.set_values(choices))

    def expand(self, values: Tensor) -> Tensor:
        """(m, n) the contexts for (n, d + c) set means and controls in the original units."""
        standardised = self.scales.standardised(values)
        contexts = (term.contexts(self.scales, standardised) for term in self.terms)
        return torch.cat([values.new_ones(1, len(values)), *contexts]).contiguous()

    def in_original_units(self, coefficients: Tensor) -> Tensor:
        """Convert (..., D, m) coefficients. The tastes are then those where all set means and controls are zero."""
        converted = torch.zeros_like(coefficients)
        for term, block in self.each_block(coefficients / self.column_scale[:, None]):
            own, spill = term.in_original_units(self.scales, block)
            if own.numel():  # Items may have only labels.
                converted[..., *self.blocks[term.part]] += own
                converted[..., : self.features, 0] += spill
        if self.scales.outside_shift is not None:
            converted[..., self.scales.outside, :] += self._outside_gain() @ converted
        return converted

    def _outside_gain(self) -> Tensor:
        """(D,) what each column gains on the option to choose nothing by `Standardisation.with_outside_shifted`.

        In original units that option's features are zero, so its constant takes the gain over.
        """
        shift = self.scales.outside_shift
        assert shift is not None
        gains = [shift, *(term.outside_gain(self.scales, shift) for term in self.terms)]
        return torch.cat(gains)

    def names_in(self, dense: Tensor, least: float) -> dict[str, list[str]]:
        """The columns (`on`) and contexts (`of`) in which some of these (K, D, m) values are larger than `least`."""
        moved = (dense.abs() > least).any(0)
        on = {name: None for name, used in zip(self.column_names, moved.any(1), strict=True) if used}
        of = {name: None for name, used in zip(self.context_names, moved.any(0), strict=True) if used and name}
        return {"on": list(on), "of": list(of)}


def _compacted_with_items(sets: ChoiceSets) -> ChoiceSets:
    """A term's columns may depend on the items' labels."""
    compact, labels = sets.compacted(), sets.labels
    if labels is not None and labels.item_codes is not None:
        codes = labels.item_codes[sets.stored_rows().cpu().numpy()]
        compact.labels = Labels(labels.set_ids, labels.item_names, codes, chooser_ids=labels.chooser_ids)
    return compact


def _append(names: list[Any], more: list[str]) -> slice | None:
    """Where `more` lie once they are added to `names`; None if there are none."""
    names += more
    return slice(len(names) - len(more), len(names)) if more else None
