"""`fit`, `load`, and the result that they give."""

import io
import math
import pickle
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import pytorch_lightning
import torch

from contextlogit.choices import ChoiceSets
from contextlogit.data.prediction import choices_to_predict, label_predictions
from contextlogit.errors import ContextLogitError, ContextLogitWarning
from contextlogit.files import write_atomically
from contextlogit.fitting.cautions import cautions
from contextlogit.fitting.coefficients import coefficient_table
from contextlogit.fitting.uncertainty import Errors, Uncertainty, errors_for, has_sampling_weights, uncertainty
from contextlogit.models.base import ChoiceModel, saved_part
from contextlogit.models.dlcl import DLCL
from contextlogit.models.lcl import LCL
from contextlogit.models.mixed_logit import MixedLogit
from contextlogit.models.mnl import MNL
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.solve import solve
from contextlogit.solvers.solvers import Solver, solver_for

_BUILT_IN = {model.kind: model for model in (MNL, LCL, MixedLogit, DLCL)}


class Fit:
    """A fitted model and how far to trust it. `fit` and `load` make these.

    Attributes:
        model: the LightningModule, at its optimum.
        nll: the total over the choices, without penalties.
        converged, iterations: how the solver ended.
        warnings: reasons not to trust the fit.
    """

    def __init__(self, model: ChoiceModel, facts: dict[str, Any], spread: Uncertainty | None) -> None:
        self.model, self._facts, self._spread = model, facts, spread
        self._table = coefficient_table(model, spread)
        self.nll: float = facts["nll"]
        self.warnings: list[str] = facts["warnings"]
        self.converged, self.iterations = model.progress.converged, len(model.progress.losses)

    def __repr__(self) -> str:
        return f"Fit({self._facts['model']}, nll={self.nll:,.3f}, converged={self.converged})"

    def coefficients(self) -> pd.DataFrame:
        """One row a parameter: estimate, error, 95% interval and p-value, in standard and original units."""
        return self._table.copy()

    def predict(self, data: ChoiceSets | pd.DataFrame | str | Path) -> pd.DataFrame:
        """Each item's probability, with the input's ids and in its order.

        A frame or file is raw data laid out like the table that was fitted. Each set's context is recomputed,
        so adding or removing an item changes the odds between the others.
        """
        if not isinstance(data, ChoiceSets):
            if self.model.schema is None:
                raise ContextLogitError(
                    "This model was not fitted on a table, so it cannot read one. In Python, pass it ChoiceSets."
                )
            data = choices_to_predict(data, self.model.schema)
        return label_predictions(data, self.model.probabilities(data))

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
        }

    def _in_units(self, suffix: str) -> dict[str, Any]:
        shapes = {part: values.shape for part, values in self.model.unpack().items()}

        def nested(column: str) -> dict[str, Any]:
            values = self._table[column + suffix].astype(object).where(self._table[column + suffix].notna(), None)
            parts = {part: values[self._table["parameter"] == part].to_numpy().reshape(shapes[part]) for part in shapes}
            return {"theta": None, "A": None} | {part: array.tolist() for part, array in parts.items()}

        return {"parameters": nested("estimate"), "standard_errors": nested("std_error")}

    def save(self, path: str | Path) -> None:
        """Write a Lightning checkpoint that `load` opens. It holds plain values and tensors only."""
        checkpoint = _checkpoint(self.model)
        checkpoint["contextlogit"] |= {"facts": self._facts, "uncertainty": self._spread and asdict(self._spread)}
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
        solver: a solver or its name. None gives Newton's method, or L-BFGS for a low-rank A.
        errors: the inverse Hessian, a sandwich, or a sandwich clustered by chooser.
        seed: seeds starts, batches and a spline's validation split.
        trainer: arguments for `pytorch_lightning.Trainer`, such as `callbacks` or `logger`.
        checkpoints: a folder for progress. An interrupted fit resumes when called again with the same one.
    """
    if not isinstance(model, ChoiceModel) or not isinstance(choices, ChoiceSets):
        raise ContextLogitError(
            f"fit takes a model, such as LCL(), and ChoiceSets (got {type(model).__name__} and "
            f"{type(choices).__name__}). Use ChoiceSets.from_long(frame, ...), or a data module's `choices`."
        )
    driver = Driver(solver_for(model, solver), seed, trainer or {}, None if checkpoints is None else Path(checkpoints))
    result = fit_with(driver, model, choices, errors)
    model.release()
    for message in result.warnings:
        warnings.warn(message, ContextLogitWarning, stacklevel=2)
    return result


def fit_with(
    driver: Driver, model: ChoiceModel, choices: ChoiceSets, errors: Errors, baseline: Fit | None = None
) -> Fit:
    """`fit`, for callers that report the warnings themselves."""
    errors = errors_for(choices, errors)
    starts = solve(model, choices, driver, baseline.model if baseline else None)
    return appraise(model, choices, errors, solver=driver.solver.name, starts=starts and asdict(starts))


def appraise(model: ChoiceModel, choices: ChoiceSets, errors: Errors, **facts: Any) -> Fit:
    """The Fit of a model that stands at its optimum for `choices`. It keeps a copy, so later fits leave it alone."""
    nll, weights = model.nll(choices), choices.set_weights()
    spread = uncertainty(model, choices, errors)
    size = model.layout.size - (model.layout.rank or 0) ** 2 - (model.layout.components > 1)
    facts = {"model": model.name, "settings": dict(model.hparams), **facts} | {
        "nll": nll,
        "null_nll": float(weights @ choices.sizes.double().log()),
        "observations": float(len(choices) if has_sampling_weights(choices) else weights.sum()),
        "estimated_parameters": spread.parameters if spread else float(size),
        "sampling_weights": has_sampling_weights(choices),
        "errors": errors if spread else None,
        "warnings": [],
    }
    result = Fit(_restored(_checkpoint(model)), facts, spread)
    result.warnings += cautions(model, choices, spread, result._table)
    return result


def load(path: str | Path) -> Fit:
    """Open a saved fit: a `model.ckpt`, or the run folder that holds one. No code in the file is run."""
    path = Path(path) / "model.ckpt" if Path(path).is_dir() else Path(path)
    if not path.is_file():
        raise ContextLogitError(f"There is no saved model at {path}. Give a finished run's folder, or its model.ckpt.")
    try:
        checkpoint = torch.load(path, weights_only=True, map_location="cpu")
        model, saved = _restored(checkpoint), checkpoint["contextlogit"]
        return Fit(model, saved["facts"], saved["uncertainty"] and Uncertainty(**saved["uncertainty"]))
    except (pickle.UnpicklingError, RuntimeError, EOFError, OSError, LookupError, TypeError) as error:
        raise ContextLogitError(
            f"{path} is damaged, or is not a finished contextlogit fit. A checkpoint that a Trainer wrote opens "
            "with the model's load_from_checkpoint."
        ) from error


def _checkpoint(model: ChoiceModel) -> dict[str, Any]:
    built_in = _BUILT_IN[model.kind]().hparams
    checkpoint = {
        "pytorch-lightning_version": pytorch_lightning.__version__,
        "state_dict": {"vector": model.vector.detach().cpu().clone()},
        "hparams_name": "kwargs",
        "hyper_parameters": {key: model.hparams[key] for key in built_in},
    }
    model.on_save_checkpoint(checkpoint)
    return checkpoint


def _restored(checkpoint: dict[str, Any]) -> ChoiceModel:
    """A subclass comes back as the built-in model that it extends, with the same free parameters."""
    saved = saved_part(checkpoint)
    model = _BUILT_IN[saved["kind"]](**checkpoint["hyper_parameters"])
    model.on_load_checkpoint(checkpoint)
    return model.place(checkpoint["state_dict"]["vector"])
