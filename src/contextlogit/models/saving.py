"""What a checkpoint holds beside the weights, and how older formats are read. Plain values and tensors only."""

import inspect
import io
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor

from contextlogit.errors import ContextLogitError, first_few
from contextlogit.models.known_labels import KnownLabels
from contextlogit.models.standardisation import Standardisation
from contextlogit.models.titles import title_of
from contextlogit.models.training import Progress, Trainable

CHECKPOINT_FORMAT = 3


class Saveable(Trainable):
    """Keeps its constructor's arguments, and saves what it needs to take its shape again. No file names code."""

    name: ClassVar[str]
    standardisation: Standardisation
    _arguments: tuple[dict[str, Any], list[str]]  # Those that can be saved, and the names of the rest.

    def __new__(cls, *args: Any, **keywords: Any) -> Self:
        model = super().__new__(cls)
        vars(model)["_arguments"] = constructor_arguments(cls, args, keywords)
        return model

    def __init__(self) -> None:
        super().__init__()
        self._keep_settings(self.described_settings())
        self.schema: dict[str, Any] | None = None
        self.known = KnownLabels()

    @property
    def title(self) -> str:
        return title_of(self.name)

    @property
    def is_built(self) -> bool:
        return hasattr(self, "standardisation")

    def _keep_settings(self, settings: dict[str, Any]) -> None:
        self.save_hyperparameters(settings)

    def described_settings(self) -> dict[str, Any]:
        """The constructor's arguments, as far as they are plain values."""
        return plain(self._arguments[0])

    def extra_repr(self) -> str:
        return ", ".join(f"{key}={value!r}" for key, value in self.described_settings().items())

    def _require_built(self) -> None:
        if not self.is_built:
            raise ContextLogitError(f"This {self.title} has no parameters yet. Fit it first: fit(model, choices).")

    def _kind(self) -> str | None:
        """The built-in model that can open this one's checkpoints, if any can."""
        return self.name if type(self).__module__.startswith("contextlogit.") else None

    def _saved(self) -> dict[str, Any]:
        self._require_built()
        return {
            "format": CHECKPOINT_FORMAT,
            "kind": self._kind(),
            "name": self.name,
            "settings": self.described_settings(),
            "unsaved": self._arguments[1],
            "standardisation": self.standardisation.state(),
            "schema": self.schema,
            "labels": self.known.state(),
        }

    def _restore(self, saved: dict[str, Any]) -> None:
        """Take the shape that a checkpoint describes, ready for its weights."""
        if saved["kind"] != self._kind() or (saved["kind"] is None and saved["name"] != self.name):
            raise ContextLogitError(
                f"This checkpoint holds a model called {title_of(saved['name'])}, so {type(self).__name__} cannot "
                "take it. Open it with the class that wrote it, or with contextlogit.load."
            )
        if differing := [key for key, value in saved["settings"].items() if self._arguments[0].get(key) != value]:
            raise ContextLogitError(
                f"This checkpoint's {self.title} has {differing[0]}={saved['settings'][differing[0]]!r}. "
                "Give the model that takes it the same."
            )
        if missing := [name for name in saved["unsaved"] if name not in self._arguments[1]]:
            raise ContextLogitError(
                f"{self.name} was made with {first_few(missing)}, which a checkpoint cannot hold. Give it again, "
                f"as in load(folder, model={type(self).__name__}({missing[0]}=...))."
            )
        self.schema, self.known = saved["schema"], KnownLabels(**saved.get("labels", {}))
        self._reshape(Standardisation(**saved["standardisation"]), saved)

    def _reshape(self, scales: Standardisation, saved: dict[str, Any]) -> None:
        raise NotImplementedError

    def get_extra_state(self) -> Tensor:
        return packed(self._saved()) if self.is_built else torch.zeros(0, dtype=torch.uint8)

    def set_extra_state(self, state: Tensor) -> None:
        """`load_state_dict` has already read it, since the parameters must exist before they are filled."""

    def load_state_dict(self, state_dict: Mapping[str, Any], strict: bool = True, assign: bool = False) -> Any:
        if len(record := state_dict.get("_extra_state", ())):
            self._restore(saved_part({"contextlogit": unpacked(record)}))
        return super().load_state_dict({**state_dict, "_extra_state": record}, strict, assign)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["state_dict"].pop("_extra_state", None)
        checkpoint["hyper_parameters"] = self.described_settings()
        checkpoint["contextlogit"] = self._saved() | {"progress": asdict(self.progress)}

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._restore(saved := saved_part(checkpoint))
        self.progress = Progress(**saved["progress"])


def saved_part(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """What a model adds to a Lightning checkpoint, in today's format. Refused if a later release wrote it."""
    saved = checkpoint["contextlogit"]
    if saved["format"] > CHECKPOINT_FORMAT:
        raise ContextLogitError(
            f"This checkpoint has format {saved['format']}, and this contextlogit reads up to {CHECKPOINT_FORMAT}. "
            "Upgrade contextlogit."
        )
    if saved["format"] == 1:
        saved = _from_format_1(saved)
    return _from_format_2(saved) if saved["format"] < 3 else saved


def _from_format_2(saved: dict[str, Any]) -> dict[str, Any]:
    """Format 2's layouts left out the standard deviations, and its nested logit had neither terms nor a layout."""
    if saved["kind"] == "nested":
        return _nested_from_format_2(saved)
    if random := saved["settings"].get("random"):
        saved = saved | {"layout": saved["layout"] | {"extra": len(random)}}
    return saved | {"heterogeneity": {}}


def _nested_from_format_2(saved: dict[str, Any]) -> dict[str, Any]:
    """Its parameters were theta, a (d, c) matrix for the controls, and the log of each lambda."""
    d, c = (len(saved["standardisation"][key]) for key in ("names", "control_names"))
    nests = len(saved["settings"]["nests"])
    contexts = torch.tensor([[0, *range(1 + d, 1 + d + c)]])
    layout = {"contexts": contexts, "free": torch.ones(1 + c, d, dtype=torch.bool), "extra": nests}
    terms: dict[str, Any] = {"theta": {}, "A": {}} | ({"controls": {}} if c else {})
    if known := saved.get("uncertainty"):
        order = torch.arange(d + d * c + nests)
        order[d : d + d * c] = d + torch.arange(d * c).view(d, c).T.flatten()
        known = known | {key: known[key][order] for key in ("lost", "diverging")}
        saved = saved | {"uncertainty": known | {"covariance": known["covariance"][order][:, order]}}
    return saved | {"terms": terms, "layout": layout, "heterogeneity": {}}


def _from_format_1(saved: dict[str, Any]) -> dict[str, Any]:
    """Format 1 held scales, hinges and splines in one record, and called a layout's contexts its terms."""
    design, layout = dict(saved["design"]), dict(saved["layout"])
    features, knots, splines = (design.pop(key) for key in ("hinge_features", "hinge_knots", "splines"))
    terms: dict[str, Any] = {"theta": {}, "A": {}}
    terms |= {"curves": {"features": features, "knots": knots}} if len(knots) else {}
    terms |= {"controls": {}} if design["control_names"] else {}
    terms |= {"splines": {"splines": splines}} if splines else {}
    layout["contexts"] = layout.pop("terms")
    return saved | {
        "name": saved["kind"],
        "settings": {},
        "unsaved": [],
        "standardisation": design,
        "terms": terms,
        "layout": layout,
    }


def constructor_arguments(kind: type, args: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[dict, list[str]]:
    """The arguments that a checkpoint can hold, defaults included, and the names of given ones that it cannot."""
    signature = inspect.signature(kind.__init__)  # type: ignore[misc]
    try:
        bound = signature.bind_partial(None, *args, **keywords)
    except TypeError:  # The constructor will say so itself.
        return {}, []
    given = set(bound.arguments)
    bound.apply_defaults()
    kept, unsaved = {}, []
    for name, value in list(bound.arguments.items())[1:]:
        way = signature.parameters[name].kind
        try:
            if way is inspect.Parameter.VAR_POSITIONAL:
                unsaved += [name] if value else []
            else:
                kept.update(plain(value if way is inspect.Parameter.VAR_KEYWORD else {name: value}))
        except TypeError:
            unsaved += [name] if name in given else []
    return kept, unsaved


def plain(value: Any) -> Any:
    """In Python's own types, since a numpy number or a DictConfig would save and then fail to load; or a TypeError."""
    if isinstance(value, np.generic | Tensor) and value.ndim == 0:
        return value.item()
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, Mapping):
        return {plain(key): plain(each) for key, each in value.items()}
    if isinstance(value, Sequence) and not isinstance(value, str | bytes):
        return (tuple if isinstance(value, tuple) else list)(map(plain, value))
    raise TypeError(f"A {type(value).__name__} is not a plain value.")


def packed(record: dict[str, Any]) -> Tensor:
    """As bytes, because tools expect a state_dict to hold only tensors."""
    buffer = io.BytesIO()
    torch.save(record, buffer)
    return torch.frombuffer(bytearray(buffer.getvalue()), dtype=torch.uint8).clone()


def unpacked(record: Tensor) -> dict[str, Any]:
    return torch.load(io.BytesIO(record.cpu().byte().numpy().tobytes()), weights_only=True)
