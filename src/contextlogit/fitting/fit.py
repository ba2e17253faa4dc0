"""`fit`, `load`, and the result that they give. Each method of `Fit` hands its work to another module."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from contextlogit.choices import ChoiceSets
from contextlogit.data.prediction import choices_made_in, choices_to_predict, label_predictions
from contextlogit.data.receivers import next_receivers
from contextlogit.errors import ContextLogitError
from contextlogit.fitting import holdout, stored
from contextlogit.fitting.cautions import cautions
from contextlogit.fitting.coefficients import coefficient_table, covariance_table
from contextlogit.fitting.decisions import Data, Decisions, warn
from contextlogit.fitting.readable import fit_as_html
from contextlogit.fitting.region import Region, region_notes
from contextlogit.fitting.scorer import Scorer
from contextlogit.fitting.summary import NO_FACTS, as_text, facts_of, summary_of
from contextlogit.fitting.tastes import posterior_tastes
from contextlogit.fitting.uncertainty import Uncertainty, uncertainty
from contextlogit.kernels.basis import Order
from contextlogit.models.base import ChoiceModel
from contextlogit.models.terms.relations import OwnTheories, give_theories, theories_of
from contextlogit.solvers.driver import Driver
from contextlogit.solvers.solve import solve
from contextlogit.solvers.solvers import Solver, solver_for
from contextlogit.units import Errors, Units

if TYPE_CHECKING:
    from torch_geometric.data import TemporalData


class Fit(Decisions):
    """A fitted model and how far to trust it. `fit` and `load` make these. `print` and notebooks show its table.

    Attributes:
        model: the LightningModule, at its optimum.
        nll: the total over the choices, without penalties.
        converged, iterations: how the solver ended.
        warnings: reasons not to trust the fit.

    >>> fit.converged, fit.warnings
    (True, [])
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
    def from_model(
        cls, model: ChoiceModel, choices: ChoiceSets | None = None, *, errors: Errors = "classical"
    ) -> "Fit":
        """The Fit of a model that your own Trainer has trained on `choices`. Nothing is refitted.

        Without `choices` the parameters are taken as known, as those of a `given` model are, and nothing has errors.

        >>> cl.Fit.from_model(fit.model, choices).converged
        True
        >>> known = cl.Fit.from_model(cl.MNL.given([-1.0], names=["price"]))
        >>> known.scorer()([[1.0], [2.0]]).round(2)
        array([0.73, 0.27])
        """
        model = copy.deepcopy(model)
        if choices is None:
            model._require_built()
            facts = {"model": model.name, "settings": model.described_settings(), "warnings": []}
            return Fit(model.cpu(), facts | NO_FACTS, None, Region.unbounded())
        at_rest = model.objective(choices)(model.flat_parameters(), Order.GRADIENT)
        model.progress.converged = model.progress.converged if at_rest.lasso.any() else at_rest.gradient_is_noise()
        result = fit_at_optimum(model, choices, errors, solver=None, starts=None)
        if not result.converged:
            result.warnings[0] = (
                f"This {model.title} is not at the optimum for these choices, so its errors are only a guide. "
                "Give the sets that it was trained on, such as data.split.train, or train it for longer."
            )
        warn(result.warnings)
        return result

    def __repr__(self) -> str:
        return f"Fit({self._facts['model']}, nll={self.nll:,.3f}, converged={self.converged})"

    def __str__(self) -> str:
        return as_text(self.model.title, self.summary(), self._table, self.warnings)

    def _repr_html_(self) -> str:
        return fit_as_html(self.summary(), self._table, self.warnings)

    def coefficients(self) -> pd.DataFrame:
        """One row a parameter: estimate, error, 95% interval and p-value, in standard and original units.

        >>> fit.coefficients().query("parameter == 'theta'")["on"].tolist()
        ['price', 'speed', 'wine']
        """
        return self._table.copy()

    def covariance(self, *, original_units: bool = False) -> pd.DataFrame:
        """The coefficients' covariance, by the fit's own kind of errors, in the order of `coefficients`.

        >>> fit.covariance().shape
        (12, 12)
        """
        if self._uncertainty is None:
            raise ContextLogitError(f"This {self.model.title} has no standard errors. Its warnings say why.")
        return covariance_table(self.model, self._uncertainty, original_units)

    def predict(self, data: Data) -> pd.DataFrame:
        """Each item's probability, with the input's ids and in its order. It warns of sets unlike those fitted.

        A frame or file is raw data laid out like the table that was fitted. Each set's context is recomputed,
        so adding or removing an item changes the odds between the others.

        >>> list(fit.predict(frame))
        ['outing', 'restaurant', 'probability']
        """
        choices = self._sets(data).shown()
        table = label_predictions(choices, self.model.probabilities(choices))
        table.attrs["notes"] = [*self.model.prediction_notes(choices), *region_notes(self._region, self.model, choices)]
        warn(table.attrs["notes"])
        return table

    def evaluate(self, data: Data) -> dict[str, Any]:
        """How well it predicts these choices: `nll` (a sum), `nll_per_choice`, `accuracy`, `mrr` and `relative_rank`.

        The last three are also given for ranking by popularity. Sets where nothing was chosen are counted in
        `opt_outs`, and left out of the ranks.

        >>> round(fit.evaluate(frame)["nll"] - fit.nll, 6) == 0
        True
        """
        choices = self._answered(data)
        warn(self.model.prediction_notes(choices))
        return holdout.evaluate(self.model, choices, self._facts.get("popularity"))

    def scorer(self) -> Scorer:
        """A quick function from one set to its probabilities: `score(features, labels=None, chooser=None)`.

        `features` is an (items, features) array in the data's own units, with the columns in `score.features`. Give
        `labels` if the model depends on them, and as `chooser` a dict of any controls, and of the chooser's `id` if
        the model reads that. What the probabilities leave of 1 is the chance of choosing nothing. Unlike `predict`, it
        does not check that the set is like those fitted.

        >>> score = fit.scorer()
        >>> score.features
        ['price', 'speed', 'wine']
        >>> score(frame[score.features].to_numpy()[:3]).shape
        (3,)
        """
        return Scorer(self.model)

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

        >>> links = cl.fit(cl.MNL(), cl.LinkDataModule(path="examples/messages.csv").choices)
        >>> sender = pd.read_csv("examples/messages.csv").iloc[0, 0]
        >>> len(links.next_receivers("examples/messages.csv", sender, top=3))
        3
        """
        model = self.model
        return next_receivers(
            model.probabilities, model.schema, events, sender, top, at=at, features=features, **reading
        )

    def tastes(self, choices: Data) -> pd.DataFrame:
        """A row for each chooser of a panel: their coefficients' posterior mean and deviation, given their choices.

        >>> panel = cl.fit(cl.MNL(random={"price": "normal"}, draws=32), choices)
        >>> list(panel.tastes(frame))
        ['chooser', 'choices', 'price_mean', 'price_sd']
        """
        return posterior_tastes(self.model, self._answered(choices))

    def simulate(self, choices: Data, seed: int = 0) -> ChoiceSets:
        """The same sets, with choices drawn from the fitted model. A frame or file needs no choices of its own.

        A set that stands for n people gets n draws. In a frame or file without choices, each set gets one.

        >>> len(fit.simulate(frame.drop(columns="chosen"), seed=1))
        1000
        """
        try:
            sets = self._answered(choices)
        except ContextLogitError:  # Without answers, each set gets one choice. A panel still needs to know whose.
            schema = self.model.schema and self.model.schema | {"reads_choosers": True}
            sets = choices_to_predict(choices, schema)
        return self.model.simulate(sets, seed)

    def _answered(self, data: Data) -> ChoiceSets:
        return self._sets(data) if isinstance(data, ChoiceSets) else choices_made_in(data, self.model.schema)

    def summary(self) -> dict[str, Any]:
        """The fit as plain values, as it stands in `result.json`.

        >>> fit.summary()["estimated_parameters"]
        12.0
        """
        return summary_of(self.model, self._facts, self._table)

    def save(self, path: str | Path) -> None:
        """Write a Lightning checkpoint that `load` opens. It holds plain values and tensors only.

        >>> fit.save("model.ckpt")
        """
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

    >>> cl.fit(cl.MNL(), choices, errors="clustered")
    Fit(mnl, nll=..., converged=True)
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
    warn(result.warnings)
    return result


def fit_with(
    driver: Driver, model: ChoiceModel, choices: ChoiceSets, errors: Errors, baseline: Fit | None = None
) -> Fit:
    """`fit`, for callers that report the warnings themselves."""
    Units(choices, errors, model.is_panel)  # Refuses errors that these sets cannot give, before the fit is paid for.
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


def load(
    path: str | Path, model: type[ChoiceModel] | ChoiceModel | None = None, *, theories: OwnTheories = None
) -> Fit:
    """Open a saved fit: a `model.ckpt`, or the run folder that holds one. No code in the file is run.

    Args:
        model: for a model of your own, its class, or a new instance if it takes arguments that cannot be saved.
        theories: the functions of any theories of your own that it was fitted with, as `relations` took them.

    >>> fit.save("model.ckpt")
    >>> cl.load("model.ckpt").nll == fit.nll
    True
    """
    opened, facts, known, region = stored.read(Path(path), model)
    give_theories(opened, theories or (theories_of(model) if isinstance(model, ChoiceModel) else None))
    return Fit(opened, facts, known, region)
