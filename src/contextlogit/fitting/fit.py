"""`fit`, `load`, and the result that they give."""

import copy
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data.prediction import choices_to_predict, label_predictions
from contextlogit.data.receivers import next_receivers
from contextlogit.errors import ContextLogitError, ContextLogitWarning
from contextlogit.fitting import stored
from contextlogit.fitting.cautions import cautions
from contextlogit.fitting.coefficients import coefficient_table, covariance_table
from contextlogit.fitting.market.offer import Changes
from contextlogit.fitting.market.shares import elasticity_table, share_table, what_if_table
from contextlogit.fitting.market.willingness import willingness_table
from contextlogit.fitting.region import Region, region_notes
from contextlogit.fitting.summary import facts_of, summary_of
from contextlogit.fitting.tastes import posterior_tastes
from contextlogit.fitting.uncertainty import Errors, Uncertainty, errors_for, uncertainty
from contextlogit.kernels.basis import Order
from contextlogit.models.base import ChoiceModel
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.solve import solve
from contextlogit.solvers.solvers import Solver, solver_for

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData

Data: TypeAlias = ChoiceSets | pd.DataFrame | str | Path


class Fit:
    """A fitted model and how far to trust it. `fit` and `load` make these.

    Attributes:
        model: the LightningModule, at its optimum.
        nll: the total over the choices, without penalties.
        converged, iterations: how the solver ended.
        warnings: reasons not to trust the fit.
    """

    def __init__(
        self, model: ChoiceModel, facts: dict[str, Any], spread: Uncertainty | None, region: Region | None = None
    ) -> None:
        self.model, self._facts, self._uncertainty, self._region = model, facts, spread, region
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
        table = label_predictions(choices, self.model.probabilities(choices))
        table.attrs["notes"] = [*self.model.prediction_notes(choices), *region_notes(self._region, self.model, choices)]
        return _with_notes(table)

    def _sets(self, data: Data) -> ChoiceSets:
        return (
            self.model.as_fitted(data) if isinstance(data, ChoiceSets) else choices_to_predict(data, self.model.schema)
        )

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
        return summary_of(self.model, self._facts, self._table)

    def save(self, path: str | Path) -> None:
        """Write a Lightning checkpoint that `load` opens. It holds plain values and tensors only."""
        stored.write(Path(path), self.model, self._facts, self._uncertainty, self._region)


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
        solver="configure_optimizers" if model.has_own_optimizer else solver_for(model, driver.solver).name,
        starts=starts and asdict(starts),
    )


def fit_at_optimum(model: ChoiceModel, choices: ChoiceSets, errors: Errors, **facts: Any) -> Fit:
    """The Fit of a model that stands at its optimum for `choices`. It keeps a copy, so later fits leave it alone."""
    choices = model.as_fitted(choices)
    known = uncertainty(model, choices, errors)
    facts = {"model": model.name, "settings": model.described_settings(), **facts}
    facts |= facts_of(model, choices, errors, known)
    kept = copy.deepcopy(model).cpu()
    result = Fit(kept, facts, known, Region.learn(kept, choices))
    result.warnings += cautions(model, choices, known, result._table)
    return result


def load(path: str | Path, model: type[ChoiceModel] | ChoiceModel | None = None) -> Fit:
    """Open a saved fit: a `model.ckpt`, or the run folder that holds one. No code in the file is run.

    Args:
        model: for a model of your own, its class, or a new instance if it takes arguments that cannot be saved.
    """
    return Fit(*stored.read(Path(path), model))
