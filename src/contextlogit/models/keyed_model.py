"""An exact model's settings: which keys it takes, and the models that differ from it in some of them."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.models.base import ChoiceModel
from contextlogit.models.heterogeneity import HETEROGENEITIES, Heterogeneity
from contextlogit.models.keys import NOT_NEGATIVE, HasKeys, Key, SignatureOfKeys
from contextlogit.models.lookups.item_parameters import ItemParameters
from contextlogit.models.saving import plain
from contextlogit.models.terms import TERMS
from contextlogit.models.terms.set_means import CONTEXT

_L2 = Key("l2", float, 0.0, NOT_NEGATIVE)


class KeyedModel(ChoiceModel):
    """Its constructor takes the keys that its terms and its heterogeneities declare. A preset sets what follows.

    Attributes:
        kind: the preset that can load this model's checkpoints.
        heterogeneities: the ways that its people may differ. The first that is on is used.
        own_keys: more keys, or other defaults for those.
        takes_context: whether `context` may switch on the set's means. If not, it lacks those terms' keys.
        context_free: the preset that it becomes without context terms, if that is another.
    """

    kind: ClassVar[str]
    heterogeneities: Sequence[type[Heterogeneity]] = HETEROGENEITIES
    own_keys: ClassVar[tuple[Key, ...]] = ()
    takes_context: ClassVar[bool] = True
    context_free: ClassVar["type[KeyedModel] | None"] = None
    is_exact = True
    __signature__ = SignatureOfKeys()

    def __init__(self, **settings: Any) -> None:
        keys = self.all_keys()
        for name, value in settings.items():
            if name not in keys:
                raise ContextLogitError(
                    f"There is no key model.{name}, so {type(self).__name__} cannot take it. {suggest(name, keys)}"
                )
            keys[name].check(value)
        # A subclass is saved as the preset that it extends, so these settings are all that it needs.
        given = {name: (keys[name].read or plain)(value) for name, value in settings.items()}
        self._arguments = self._defaults() | given, []
        for each in self._declarers():
            if each.is_on(self.settings):
                each.check(self.settings)
                self.settings.update(each.implied(self.settings))
        super().__init__()
        self.learnt: dict[str, Any] = {}  # What the heterogeneity keeps of the training sets.
        self.item_parameters = ItemParameters()

    @classmethod
    def _declarers(cls) -> list[type[HasKeys]]:
        return [*(term for term in TERMS if cls.takes_context or CONTEXT not in term.keys), *cls.heterogeneities]

    @classmethod
    def all_keys(cls) -> dict[str, Key]:
        declared = (key for each in cls._declarers() for key in each.keys)
        return {key.name: key for key in (_L2, *declared, *cls.own_keys)}

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        return {name: key.default for name, key in cls.all_keys().items()}

    @property
    def settings(self) -> dict[str, Any]:
        return self._arguments[0]

    def change(self, **settings: Any) -> Self:
        """Change settings in place. One that adds or removes a term takes effect at the next `build`."""
        self.settings.update(settings)
        self.hparams.update(plain(settings))
        return self.release()

    def like(self, kind: Any = None, **changes: Any) -> Any:
        """An unfitted model of this preset, or of `kind`, with these settings as far as it takes them.

        >>> cl.MNL(curves=True).like(cl.LCL, l1=0.1).settings["curves"]
        True
        """
        kind = kind or next(each for each in type(self).__mro__ if "kind" in vars(each))
        kept = {name: value for name, value in self.settings.items() if name in kind.all_keys()}
        other = kind(**{name: value for name, value in kept.items() if value is not None} | changes)
        other.schema, other.known, other.learnt = self.schema, self.known, self.learnt  # For `build_on`.
        items = self.item_parameters
        other.item_parameters = items if other.kind == self.kind else items.without_context()
        return other

    def without_context(self) -> Any:
        """An unfitted model with the same heterogeneity, and the terms that are no context effects."""
        dropped = {key.name for term in TERMS if term.is_context for key in term.keys}
        defaults = (self.context_free or self)._defaults()
        return self.like(self.context_free, **{name: defaults[name] for name in dropped & defaults.keys()})

    def baseline(self) -> Any:
        return self.without_context() if self.has_context_terms else None

    def compared_with(self) -> ChoiceModel | None:
        return self.baseline()

    def notes(self) -> list[str]:
        return [note for each in self._declarers() for note in each.notes(self.settings)]

    def keys_to_choose(self) -> dict[str, tuple[Any, ...]]:
        keys = (key for each in self._declarers() if each.is_on(self.settings) for key in each.keys)
        return {key.name: key.candidates for key in keys if key.candidates and self.settings[key.name] is None}

    @property
    def has_context_terms(self) -> bool:
        return self.has_effects or any(term.is_context and term.is_on(self.settings) for term in TERMS)

    @property
    def has_context(self) -> bool:
        return self.has_context_terms

    @property
    def has_effects(self) -> bool:
        return bool(self.settings.get("context"))

    @property
    def shares_solver_with_baseline(self) -> bool:
        return self.has_context_terms and not self.has_own_optimizer

    @property
    def l2(self) -> float:
        return self.settings["l2"]

    @property
    def is_penalised(self) -> bool:
        """Whether a penalty shrinks the estimates by more than the model's default does."""
        return self.l2 > self.all_keys()["l2"].default or self.is_sparse

    @property
    def is_sparse(self) -> bool:
        """Whether it has an L1 penalty."""
        return bool(self.settings.get("l1"))

    @property
    def is_low_rank(self) -> bool:
        return bool(self.settings.get("rank"))

    def _kind(self) -> str:
        return self.kind

    def _restore(self, saved: dict[str, Any]) -> None:
        # The saved terms say all, so a model with other settings can take them on. Format 1 saved no settings.
        if saved["kind"] == self.kind and saved["settings"]:
            theirs = self._defaults() | saved["settings"]
            self.change(**{name: value for name, value in theirs.items() if self.settings.get(name) != value})
        super()._restore(saved)
