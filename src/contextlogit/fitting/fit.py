"""`fit`, `load`, and the result that they give."""

import copy
import inspect
import io
import math
import pickle
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import pytorch_lightning
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.data.prediction import choices_to_predict, label_predictions
from contextlogit.data.receivers import next_receivers
from contextlogit.errors import ContextLogitError, ContextLogitWarning
from contextlogit.files import write_atomically
from contextlogit.fitting.cautions import cautions
from contextlogit.fitting.coefficients import coefficient_table, covariance_table
from contextlogit.fitting.market.offer import Changes
from contextlogit.fitting.market.shares import elasticity_table, share_table, what_if_table
from contextlogit.fitting.market.willingness import willingness_table
from contextlogit.fitting.tastes import posterior_tastes
from contextlogit.fitting.uncertainty import Errors, Uncertainty, errors_for, has_sampling_weights, uncertainty
from contextlogit.kernels.basis import Order
from contextlogit.models.base import ChoiceModel
from contextlogit.models.deep_sets import DeepSets
from contextlogit.models.dlcl import DLCL
from contextlogit.models.exact import ExactModel
from contextlogit.models.lcl import LCL
from contextlogit.models.mixed_logit import MixedLogit
from contextlogit.models.mnl import MNL
from contextlogit.models.nested import Nested
from contextlogit.models.regret import Regret
from contextlogit.models.saving import saved_part
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.solve import solve
from contextlogit.solvers.solvers import Solver, solver_for

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData

Data: TypeAlias = ChoiceSets | pd.DataFrame | str | Path

_BUILT_IN = {model.name: model for model in (MNL, LCL, MixedLogit, DLCL, Regret, Nested, DeepSets)}


class Fit:
    """A fitted model and how far to trust it. `fit` and `load` make these.

    Attributes:
        model: the LightningModule, at its optimum.
        nll: the total over the choices, without penalties.
        converged, iterations: how the solver ended.
        warnings: reasons not to trust the fit.
    """

    def __init__(self, model: ChoiceModel, facts: dict[str, Any], spread: Uncertainty | None) -> None:
        self.model, self._facts, self._uncertainty = model, facts, spread
        self._table = coefficient_table(model, spread)
        self.nll: float = facts["nll"]
        self.warnings: list[str] = facts["warnings"]
        self.converged, self.iterations = model.progress.converged, len(model.progress.losses)

    @classmethod
    def from_model(cls, model: ChoiceModel, choices: ChoiceSets, *, errors: Errors = "classical") -> "Fit":
        """The Fit of a model that your own Trainer has trained on `choices`. Nothing is refitted."""
        model, errors = copy.deepcopy(model), errors_for(choices, errors)
        at_rest = model.objective(choices)(model.flat_parameters(), Order.GRADIENT)
        model.progress.converged = model.progress.converged if at_rest.lasso.any() else at_rest.gradient_is_noise()
        result = fit_at_optimum(model, choices, errors, solver=None, starts=None)
        if not result.converged:
            result.warnings[0] = (
                f"This {model.title} is not at the optimum for these choices, so its errors are only a guide. "
                "Give the sets that it was trained on, such as data.split.train, or train it for longer."
            )
        return _with_warnings(result)

    def __repr__(self) -> str:
        return f"Fit({self._facts['model']}, nll={self.nll:,.3f}, converged={self.converged})"

    def coefficients(self) -> pd.DataFrame:
        """One row a parameter: estimate, error, 95% interval and p-value, in standard and original units."""
        return self._table.copy()

    def covariance(self, *, original_units: bool = False) -> pd.DataFrame:
        """The coefficients' covariance, by the fit's own kind of errors, in the order of `coefficients`."""
        if self._uncertainty is None:
            raise ContextLogitError(f"This {self.model.title} has no standard errors. Its warnings say why.")
        return covariance_table(self.model, self._uncertainty, original_units)

    def predict(self, data: Data) -> pd.DataFrame:
        """Each item's probability, with the input's ids and in its order.

        A frame or file is raw data laid out like the table that was fitted. Each set's context is recomputed,
        so adding or removing an item changes the odds between the others.
        """
        choices = self._sets(data)
        return label_predictions(choices, self.model.probabilities(choices))

    def _sets(self, data: Data) -> ChoiceSets:
        return data if isinstance(data, ChoiceSets) else choices_to_predict(data, self.model.schema)

    def willingness_to_pay(self, price: str, means: Mapping[str, float] | None = None) -> pd.DataFrame:
        """What one more unit of each feature is worth in units of `price`, with its 95% interval.

        It is for the average set, but for any set means and controls given in `means`.
        """
        return _with_notes(willingness_table(self.model, self._uncertainty, price, means))

    def shares(self, data: Data) -> pd.DataFrame:
        """Each item's mean probability over the sets, with its 95% interval. Only ChoiceSets bring weights."""
        return _with_notes(share_table(self.model, self._uncertainty, self._sets(data)))

    def elasticities(self, data: Data, features: str | Sequence[str]) -> pd.DataFrame:
        """The percentage by which the share of item `on` changes, when a feature of item `of` rises by 1%."""
        return _with_notes(elasticity_table(self.model, self._uncertainty, self._sets(data), features))

    def what_if(
        self,
        data: Data,
        change: Changes | None = None,
        *,
        add: Mapping[Any, Any] | None = None,
        remove: Sequence[Any] | None = None,
    ) -> pd.DataFrame:
        """Shares before and after, and their change: in all, direct, and through context. All have 95% intervals.

        Args:
            change: items' new features, as `{"bus": {"cost": "cost * 1.1"}}`.
            add: new items, each a copy of an old one, as `{"express": "bus"}`. `change` may then name them.
            remove: the items that are no longer offered.
        """
        return _with_notes(what_if_table(self.model, self._uncertainty, self._sets(data), change, add, remove))

    def next_receivers(
        self,
        events: "str | Path | TemporalData",
        sender: Any,
        top: int | None = 10,
        *,
        at: float | str | None = None,
        features: Sequence[Callable[..., Any]] = (),
        **reading: Any,
    ) -> pd.DataFrame:
        """For a network: the sender's likeliest next receivers after these events, with their probabilities.

        `sender` is an id or several. `at` is the moment, by default just after the last event. `features` are your own
        functions, which a saved fit does not hold. `reading` changes how the events are read, as in `node_table=`.
        """
        model = self.model
        return next_receivers(
            model.probabilities, model.schema, events, sender, top, at=at, features=features, **reading
        )

    def tastes(self, choices: ChoiceSets) -> pd.DataFrame:
        """A row for each chooser of a panel: their coefficients' posterior mean and deviation, given their choices."""
        return posterior_tastes(self.model, choices)

    def simulate(self, choices: ChoiceSets, seed: int = 0) -> ChoiceSets:
        """The same sets, with choices drawn from the fitted model."""
        return self.model.simulate(choices, seed)

    def summary(self) -> dict[str, Any]:
        """The fit as plain values, as it stands in `result.json`."""
        facts = {key: value for key, value in self._facts.items() if key not in ("warnings", "observations")}
        count, nll = facts["estimated_parameters"], self.nll
        return facts | {
            "converged": self.converged,
            "iterations": self.iterations,
            "aic": 2 * (nll + count),
            "bic": 2 * nll + count * math.log(self._facts["observations"]),
            "rho_squared": 1 - nll / facts["null_nll"] if facts["null_nll"] else None,
            **self._in_units(""),
            "original_units": self._in_units("_original"),
            "average_set": self._in_units("_average_set"),
            "exact": self.model.is_exact,
        }

    def _in_units(self, suffix: str) -> dict[str, Any]:
        shapes = {part: values.shape for part, values in self.model.unpack().items()}

        def nested(column: str) -> dict[str, Any]:
            values = self._table[column + suffix].astype(object).where(self._table[column + suffix].notna(), None)
            parts = {part: values[self._table["parameter"] == part].to_numpy().reshape(shapes[part]) for part in shapes}
            if suffix == "_average_set":
                return {part: array.tolist() for part, array in parts.items() if np.not_equal(array, None).any()}  # type: ignore[call-overload]
            return {"theta": None, "A": None} | {part: array.tolist() for part, array in parts.items()}

        return {"parameters": nested("estimate"), "standard_errors": nested("std_error")}

    def save(self, path: str | Path) -> None:
        """Write a Lightning checkpoint that `load` opens. It holds plain values and tensors only."""
        checkpoint = _checkpoint(self.model)
        checkpoint["contextlogit"] |= {
            "facts": self._facts,
            "uncertainty": self._uncertainty and asdict(self._uncertainty),
        }
        buffer = io.BytesIO()
        torch.save(checkpoint, buffer)
        write_atomically(Path(path), buffer.getvalue())


def fit(
    model: ChoiceModel,
    choices: ChoiceSets,
    *,
    solver: Solver | str | None = None,
    errors: Errors = "classical",
    seed: int = 0,
    trainer: dict[str, Any] | None = None,
    checkpoints: str | Path | None = None,
) -> Fit:
    """Fit a model to all of `choices`, through `Trainer.fit`. Doubts about it are raised as ContextLogitWarning.

    Args:
        solver: a solver or its name. None gives Newton's method where it can be used, and otherwise L-BFGS.
        errors: the inverse Hessian, a sandwich, or a sandwich clustered by chooser.
        seed: seeds starts, batches and a spline's validation split.
        trainer: arguments for `pytorch_lightning.Trainer`, such as `callbacks` or `logger`.
        checkpoints: a folder for progress. An interrupted fit resumes when called again with the same one.
    """
    if not isinstance(model, ChoiceModel) or not isinstance(choices, ChoiceSets):
        raise ContextLogitError(
            f"fit takes a model and ChoiceSets (got {type(model).__name__} and {type(choices).__name__}). A model is "
            "one of ours, such as LCL(), or a subclass of ChoiceModel. For the sets, use "
            "ChoiceSets.from_long(frame, ...), or a data module's `choices`."
        )
    driver = Driver(solver_for(model, solver), seed, trainer or {}, None if checkpoints is None else Path(checkpoints))
    result = fit_with(driver, model, choices, errors)
    model.release()
    return _with_warnings(result)


def _with_warnings(result: Fit) -> Fit:
    for message in result.warnings:
        warnings.warn(message, ContextLogitWarning, stacklevel=3)
    return result


def _with_notes(table: pd.DataFrame) -> pd.DataFrame:
    for message in table.attrs["notes"]:
        warnings.warn(message, ContextLogitWarning, stacklevel=3)
    return table


def fit_with(
    driver: Driver, model: ChoiceModel, choices: ChoiceSets, errors: Errors, baseline: Fit | None = None
) -> Fit:
    """`fit`, for callers that report the warnings themselves."""
    errors = errors_for(choices, errors)
    starts = solve(model, choices, driver, baseline.model if baseline else None)
    return fit_at_optimum(
        model,
        choices,
        errors,
        solver="configure_optimizers" if model.has_own_optimizer else driver.solver.name,
        starts=starts and asdict(starts),
    )


def fit_at_optimum(model: ChoiceModel, choices: ChoiceSets, errors: Errors, **facts: Any) -> Fit:
    """The Fit of a model that stands at its optimum for `choices`. It keeps a copy, so later fits leave it alone."""
    nll, weights = model.nll(choices), choices.set_weights()
    known = uncertainty(model, choices, errors)
    size = model.layout.independent if isinstance(model, ExactModel) else len(model.flat_parameters())
    facts = {"model": model.name, "settings": model.described_settings(), **facts} | {
        "nll": nll,
        "null_nll": float(weights @ choices.sizes.double().log()),
        "observations": float(len(choices) if has_sampling_weights(choices) else weights.sum()),
        "estimated_parameters": known.parameters if known else float(size),
        "sampling_weights": has_sampling_weights(choices),
        "errors": errors if known else None,
        "warnings": [],
    }
    result = Fit(copy.deepcopy(model).cpu(), facts, known)
    result.warnings += cautions(model, choices, known, result._table)
    return result


def load(path: str | Path, model: type[ChoiceModel] | ChoiceModel | None = None) -> Fit:
    """Open a saved fit: a `model.ckpt`, or the run folder that holds one. No code in the file is run.

    Args:
        model: for a model of your own, its class, or a new instance if it takes arguments that cannot be saved.
    """
    path = Path(path) / "model.ckpt" if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise ContextLogitError(f"There is no saved model at {path}. Give a finished run's folder, or its model.ckpt.")
    try:
        checkpoint = torch.load(path, weights_only=True, map_location="cpu")
        saved = saved_part(checkpoint)
        facts, known = saved["facts"], saved["uncertainty"] and Uncertainty(**saved["uncertainty"])
    except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, LookupError, TypeError) as error:
        raise ContextLogitError(
            f"{path} is damaged, or is not a finished contextlogit fit. A checkpoint that a Trainer wrote opens "
            "with the model's load_from_checkpoint."
        ) from error
    if (model := model or _BUILT_IN.get(saved["kind"])) is None:
        raise ContextLogitError(
            f"{path} holds a model called {saved['name']}, whose code is not part of contextlogit. Name its class: "
            "load(folder, model=YourClass), or --model your_module.YourClass."
        )
    try:
        opened = copy.deepcopy(model) if isinstance(model, ChoiceModel) else _made(model, checkpoint)
        opened.on_load_checkpoint(checkpoint)
        opened.load_state_dict(checkpoint["state_dict"])
    except (TypeError, RuntimeError) as error:
        raise ContextLogitError(
            f"This class cannot take the model called {saved['name']} in {path}: {error} If it needs arguments that "
            "a checkpoint cannot hold, pass an instance."
        ) from error
    return Fit(opened, facts, known)


def _made(kind: type[ChoiceModel], checkpoint: dict[str, Any]) -> ChoiceModel:
    """From the saved arguments that it takes. A class that takes too few is refused when the rest is restored."""
    taken = inspect.signature(kind.__init__).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    return kind(**{key: value for key, value in checkpoint["hyper_parameters"].items() if takes_any or key in taken})


def _checkpoint(model: ChoiceModel) -> dict[str, Any]:
    weights = {name: values.cpu().clone() for name, values in model.state_dict().items()}
    checkpoint = {"pytorch-lightning_version": pytorch_lightning.__version__, "state_dict": weights}
    model.on_save_checkpoint(checkpoint)
    return checkpoint
