"""From a Hydra config to checked objects. Nothing below this package sees a DictConfig."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate
from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from contextlogit.errors import ContextLogitError, suggest
from contextlogit.experiment.grammar import escaped
from contextlogit.sections.state import RunKeys

_LENIENT = ConfigDict(arbitrary_types_allowed=True, coerce_numbers_to_str=True)


@dataclass(kw_only=True)
class Settings(RunKeys):
    """The keys of a run. Only `model` and `data` are required, so another app's config can stay short."""

    model: dict[str, Any]
    data: dict[str, Any]
    solver: dict[str, Any] | None = None
    trainer: dict[str, Any] = field(default_factory=dict)
    logger: dict[str, Any] = field(default_factory=dict)
    analysis: dict[str, dict[str, Any]] = field(default_factory=dict)
    resume: str | None = None

    @classmethod
    def of(cls, config: dict[str, Any]) -> "Settings":
        """Keys that are not ours belong to the app that called."""
        if missing := [key for key in ("model", "data") if key not in config]:
            raise ContextLogitError(f"The config has no {missing[0]}. Add `- {missing[0]}: ...` to its defaults.")
        ours = {key: value for key, value in config.items() if key in inspect.signature(cls).parameters}
        return cls(**checked(cls, ours, ""))


def instantiated(config: dict[str, Any], **options: Any) -> Any:
    """Hydra's `instantiate`, for a config that is resolved already. It would expand a `${...}` in a name twice more."""
    return instantiate(escaped(escaped(config)), _convert_="all", **options)


def build(section: str, config: dict[str, Any]) -> Any:
    """The object that a config with a `_target_` describes."""
    try:
        make: partial[Any] = instantiated(config, _partial_=True)
    except InstantiationException as error:
        raise ContextLogitError(
            f"Cannot load {section}._target_ {config.get('_target_')!r}: {error.__cause__}"
        ) from None
    if not isinstance(make, partial):
        raise ContextLogitError(f"{section} needs a _target_: the class to build.")
    return make.func(*make.args, **checked(make.func, make.keywords, f"{section}."))


def checked(function: Callable[..., Any], arguments: dict[str, Any], prefix: str) -> dict[str, Any]:
    """The arguments, refused by their config key unless `function` takes them and they suit its annotations."""
    parameters = inspect.signature(function).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    valid = dict(arguments)
    for key, value in arguments.items():
        if key in parameters:
            valid[key] = _as_annotated(value, parameters[key].annotation, prefix + key)
        elif not takes_any:
            raise ContextLogitError(f"There is no key {prefix}{key}. {suggest(key, parameters)}")
    return valid


def _as_annotated(value: Any, annotation: Any, key: str) -> Any:
    if annotation is inspect.Parameter.empty or isinstance(annotation, str):
        return value
    try:
        return TypeAdapter(list[annotation], config=_LENIENT).validate_python([value])[0]
    except ValidationError as error:
        wanted = dict.fromkeys(
            each["msg"].removeprefix("Input should be ").split(", unable")[0] for each in error.errors()
        )
        raise ContextLogitError(f"{key} must be {', or '.join(wanted)} (got {value!r}).") from None
    except PydanticUserError:  # Another project's annotation that cannot be checked.
        return value
