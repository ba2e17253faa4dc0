"""The config keys of a model's terms and of its heterogeneity. Each declares its own, and a model takes them all."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, get_args, get_origin

from contextlogit.errors import ContextLogitError

Settings = Mapping[str, Any]
NOT_NEGATIVE, POSITIVE = (0, math.inf), (1, math.inf)


@dataclass(frozen=True)
class Key:
    """A constructor argument, and so a key under `model`.

    Attributes:
        annotation: its type, by which a config is checked.
        within: the least and the most that a number may be.
        candidates: where the value is None, the fit chooses among these on held-out data. The simplest is first.
        read: makes the setting from what was given, if that need not be a plain value.
    """

    name: str
    annotation: Any
    default: Any
    within: tuple[float, float] | None = None
    candidates: tuple[Any, ...] = ()
    read: Callable[[Any], Any] | None = None

    def check(self, value: Any) -> None:
        if get_origin(self.annotation) is Literal and value not in (allowed := get_args(self.annotation)):
            words = " or ".join("null" if each is None else each for each in allowed)
            raise ContextLogitError(f"model.{self.name} must be {words} (got {value!r}).")
        if self.within is None or value is None:
            return
        least, most = self.within
        if not (least <= value <= most and math.isfinite(value)):
            span = f"{least or 'zero'} or more" if most == math.inf else f"from {least:,} to {most:,}"
            raise ContextLogitError(f"model.{self.name} must be {span} (got {value}).")
        if self.annotation in (int, int | None) and value % 1:
            raise ContextLogitError(f"model.{self.name} must be a whole number (got {value}).")

    def parameter(self) -> inspect.Parameter:
        way = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(self.name, way, default=self.default, annotation=self.annotation)


class HasKeys:
    """The first of its `keys` switches it on, and the others tune it. With no keys it is always on."""

    keys: ClassVar[tuple[Key, ...]] = ()

    @classmethod
    def is_on(cls, settings: Settings) -> bool:
        return not cls.keys or bool(settings.get(cls.keys[0].name))

    @classmethod
    def switch(cls) -> str:
        """What to write to switch it on."""
        return f"model.{cls.keys[0].name}" + ("=true" if cls.keys[0].annotation is bool else "")

    @classmethod
    def check(cls, settings: Settings) -> None:
        """Refuse settings that cannot work. It is called when the model is made, if this is on."""

    @classmethod
    def implied(cls, settings: Settings) -> dict[str, Any]:
        """Values for keys that were left None, where they follow from the others. It is asked if this is on."""
        return {}

    @classmethod
    def notes(cls, settings: Settings) -> Iterator[str]:
        """About keys that were given and have nothing to tune."""
        if not cls.is_on(settings):
            for key in cls.keys[1:]:
                if settings.get(key.name, key.default) != key.default:
                    yield f"model.{key.name} has no effect without {cls.switch()}."


class SignatureOfKeys:
    """Shows a model's keys as its constructor's arguments: to `help`, and to the check of a config."""

    def __get__(self, model: Any, kind: Any) -> inspect.Signature | None:
        if model is not None or not kind.__init__.__module__.startswith("contextlogit."):
            return None  # The usual rules then apply, as they must to a subclass with a constructor of its own.
        return inspect.Signature([key.parameter() for key in kind.all_keys().values()])
