"""The likelihood of any model that writes `utility`, through autograd."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from contextlogit.choices import ChoiceSets
from contextlogit.errors import ContextLogitError
from contextlogit.kernels.basis import Order
from contextlogit.models.batch import Batch, log_softmax
from contextlogit.models.likelihood import Likelihood

if TYPE_CHECKING:
    from contextlogit.models.base import ChoiceModel

_KEPT_VALUES = 20_000_000  # Batches are kept between passes if they hold at most this many feature values.


class NotFinite(ContextLogitError):
    """A utility or its gradient is NaN or infinite. A line search may step back from that."""


def item_log_probabilities(model: "ChoiceModel", batch: Batch) -> Tensor:
    """(rows,) from the model's `utility`, once that is known to be sound."""
    utility, where = _utility(model, batch), f"{type(model).__name__}.utility"
    if not isinstance(utility, Tensor) or utility.shape != batch.index.shape:
        got = f"shape {tuple(utility.shape)}" if isinstance(utility, Tensor) else type(utility).__name__
        raise ContextLogitError(
            f"{where} must return one number for each row of batch.x: a tensor of shape {tuple(batch.index.shape)} "
            f"(got {got}). Use squeeze(-1) on a column, and [batch.index] on values that belong to sets."
        )
    if not (finite := utility.isfinite()).all():
        raise NotFinite(
            f"{where} returned NaN or an infinity for {int((~finite).sum()):,} of {len(utility):,} rows. Look for a "
            "logarithm, root or division: batch.x is standardised, so it holds zeros and negative numbers."
        )
    if batch.signs is not None:
        utility = utility * batch.signs[batch.index]
    return log_softmax(utility if batch.offsets is None else utility + batch.offsets, batch.index, len(batch))


def _utility(model: "ChoiceModel", batch: Batch) -> Tensor:
    try:
        return model.utility(batch)
    except (IndexError, RuntimeError) as error:
        for field, known in (("labels", model.label_names), ("choosers", model.chooser_names)):
            places = getattr(batch, field)
            if "index" in str(error) and known is not None and places is not None and places.max() >= len(known):
                raise ContextLogitError(
                    f"{type(model).__name__}.utility failed on sets with {field} that it was not fitted on ({error}). "
                    f"Their places in batch.{field} are {len(known)} or more. Leave those sets out, or give the model "
                    f"a spare parameter for them and index by batch.{field}.clamp(max={len(known)})."
                ) from error
        raise


class _Call(torch.nn.Module):
    """Lets `functional_call`, which only calls `forward`, run any function of a model."""

    def __init__(self, model: "ChoiceModel") -> None:
        super().__init__()
        self.model = model

    def forward(self, function: Callable[[], Any]) -> Any:
        return function()


def at_vector(model: "ChoiceModel", vector: Tensor, function: Callable[[], Any]) -> Any:
    """What `function` gives while the model's trainable parameters are the parts of `vector`."""
    named = {f"model.{name}": each for name, each in model.named_parameters() if each.requires_grad}
    parts = vector.split([each.numel() for each in named.values()])
    values = {name: part.view_as(each).to(each) for (name, each), part in zip(named.items(), parts, strict=True)}
    with _evaluating(model):
        return torch.func.functional_call(_Call(model), values, function)


@contextmanager
def _evaluating(model: torch.nn.Module) -> Iterator[None]:
    """Dropout and batch statistics would make the likelihood random."""
    training = [module for module in model.modules() if module.training]
    model.eval()
    try:
        yield
    finally:
        for module in training:
            module.training = True


class AutogradLikelihood(Likelihood):
    """Takes about `model.chunk_rows` item rows at a time, so memory does not grow with the data."""

    def __init__(self, model: "ChoiceModel", choices: ChoiceSets, shared: bool = True) -> None:
        super().__init__(choices, shared)
        self.model, sets = model, self.shard.sets
        self.dtype = next(model.parameters()).dtype
        counts = (sets.ptr[:-1] // model.chunk_rows).unique_consecutive(return_counts=True)[1]
        self._ends = [0, *counts.cumsum(0).tolist()]
        self._kept: dict[int, tuple[ChoiceSets, Batch]] = {}
        self._keeps = sets.items * (len(sets.names) + 1) <= _KEPT_VALUES

    def _chunks(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        """Each chunk, with its items' log-probabilities."""
        for first, last in zip(self._ends, self._ends[1:], strict=False):
            if (chunk := self._kept.get(first)) is None:
                sets = self.shard.sets[first:last]
                chunk = sets, self.model.batch_of(sets)
                if self._keeps and not torch.is_inference_mode_enabled():
                    self._kept[first] = chunk
            each = at_vector(self.model, vector, lambda batch=chunk[1]: item_log_probabilities(self.model, batch))  # type: ignore[misc]
            yield chunk[0], each.to(chunk[0].sizes.device, torch.float64)

    def _choices(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        return ((sets, each[sets.ptr[:-1] + sets.chosen]) for sets, each in self._chunks(vector))

    def _of_choices(self, vector: Tensor) -> Iterator[Tensor]:
        return (each for _, each in self._choices(vector))

    @torch.no_grad()
    def _of_items(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        yield from self._chunks(vector)

    def _derivatives(self, vector: Tensor, order: Order) -> list[Tensor]:
        first, second = order >= Order.GRADIENT, order >= Order.COMPLETE
        nll, gradient = vector.new_zeros(()), vector.new_zeros(len(vector) * first)
        hessian = vector.new_zeros(len(vector) * second, len(vector) * second)
        with torch.set_grad_enabled(first):
            for sets, each in self._choices(vector.requires_grad_(first)):
                part = -sets.set_weights() @ each
                nll += part.detach()
                if first:
                    slopes = _gradient(part, vector, create_graph=second)
                    gradient += slopes.detach()
                if second:
                    hessian += _jacobian(slopes, vector)
        if not (gradient.isfinite().all() and hessian.isfinite().all()):
            raise NotFinite(
                f"The derivatives of {type(self.model).__name__}.utility hold NaN or an infinity. "
                "A root, power or norm of zero does that; add a small number inside it."
            )
        return [nll, gradient, hessian, hessian]

    @torch.enable_grad()
    def scores(self, vector: Tensor) -> Iterator[tuple[ChoiceSets, Tensor]]:
        vector = vector.clone().requires_grad_()
        for sets, each in self._choices(vector):
            # The gradient is linear in the weights, so its Jacobian in them holds each set's own: P passes, not n.
            weights = torch.ones_like(each, requires_grad=True)
            yield sets, _jacobian(_gradient(-weights @ each, vector, create_graph=True), weights).T


def _gradient(value: Tensor, point: Tensor, create_graph: bool = False, retain_graph: bool = False) -> Tensor:
    if not value.requires_grad:
        return torch.zeros_like(point)
    keep = retain_graph or create_graph
    return torch.autograd.grad(value, point, create_graph=create_graph, retain_graph=keep, materialize_grads=True)[0]


def _jacobian(values: Tensor, point: Tensor) -> Tensor:
    return torch.stack([_gradient(value, point, retain_graph=True) for value in values])
