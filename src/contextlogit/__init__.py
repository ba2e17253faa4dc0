"""Learn, test and show context effects in choice data.

The names in `__all__` are the public interface; every submodule is private. They load on first use,
because torch and Lightning take seconds to import and `--help` should not.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "ChoiceSets": "choices",
    "ContextLogitError": "errors",
    "ContextLogitWarning": "errors",
    "ChoiceModel": "models.base",
    "Batch": "models.batch",
    "Regret": "models.regret",
    "Nested": "models.nested",
    "DeepSets": "models.deep_sets",
    "Halo": "models.halo",
    "MNL": "models.mnl",
    "LCL": "models.lcl",
    "MixedLogit": "models.mixed_logit",
    "DLCL": "models.dlcl",
    "Newton": "solvers.solvers",
    "EM": "solvers.solvers",
    "LBFGS": "solvers.solvers",
    "Adam": "solvers.solvers",
    "Fit": "fitting.fit",
    "fit": "fitting.fit",
    "load": "fitting.fit",
    "identifiability": "fitting.identifiability",
    "likelihood_ratio_test": "fitting.significance",
    "evidence": "analysis.evidence.answer",
    "single_effects": "analysis.effects",
    "binned_mnls": "analysis.binned",
    "l1_path": "analysis.sparsity",
    "robustness": "analysis.robustness",
    "utility_curves": "analysis.shapes",
    "context_curves": "analysis.shapes",
    "third_item": "analysis.third_item",
    "plot_third_item": "report.third_item",
    "plot_heatmap": "report.heatmap",
    "plot_effects": "report.plots",
    "plot_l1_path": "report.plots",
    "plot_binned": "report.panels",
    "plot_utility_curves": "report.panels",
    "plot_context_curves": "report.panels",
    "Offer": "fitting.offers.best",
    "Analysis": "sections.base",
    "Section": "sections.base",
    "design_study": "analysis.planning.design",
    "power": "analysis.planning.power",
    "simulate_study": "analysis.planning.power",
    "PrefLibDataModule": "data.preflib",
    "run": "experiment.run",
    "ChoiceDataModule": "data.module",
    "TableDataModule": "data.tabular",
    "WideDataModule": "data.tabular",
    "ChoiceTextDataModule": "data.choice_text",
    "CatalogueDataModule": "data.catalogue",
    "NetworkDataModule": "data.network",
    "LinkDataModule": "data.links",
    "Candidates": "networks.candidates",
    "SyntheticDataModule": "data.synthetic",
    "DecoyDataModule": "data.decoy",
    "triadic_closures": "networks.closure",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'contextlogit' has no attribute {name!r}")
    return getattr(import_module(f"contextlogit.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
