"""`+experiment=paper`: which runs the paper's tables and figures need."""

from omegaconf import DictConfig

from contextlogit.data.sources import locate
from contextlogit.environment import data_folder
from contextlogit.errors import ContextLogitError, suggest
from contextlogit.experiment.overrides import key_of
from contextlogit.experiment.sweeps.jobs import Job
from contextlogit.experiment.sweeps.plan import Planner
from contextlogit.report.paper_tables import published

NAME = "paper"
BINNED = ("synthetic-mnl", "mathoverflow", "email-enron")
BINNED_MEANS, BINNED_COEFFICIENT = ("in_degree", "shared_neighbors"), "shared_neighbors"

_LEARNING_RATES = (0.0005, 0.001, 0.005, 0.01, 0.05, 0.1)
_WEIGHT_DECAY = "model.l2=0.001"  # The paper's, for every fit to a whole data set.
# A DLCL's iteration on car-alt's 21 features takes about a second, so its full search would outlast all the other jobs.
_MOST_FOR_A_FULL_SEARCH = 10
_FOR_MANY_FEATURES = {"dlcl": ["model.restarts=1"]}


def plan(axes: dict[str, list[str]], planner: Planner, options: DictConfig) -> tuple[list[Job], dict[str, str]]:
    """The jobs for each data set that can be had, and how to get each of the others."""
    if not isinstance(options.adam, bool):
        raise ContextLogitError(f"experiment.adam must be true or false (got {options.adam!r}).")
    names = [override.partition("=")[2] for override in axes.get("data", [])] or list(published())
    shared = _shared({key: values for key, values in axes.items() if key != "data"})
    if unknown := [name for name in names if name not in published()]:
        raise ContextLogitError(f"The paper has no data set {unknown[0]!r}. {suggest(unknown[0], published())}")
    jobs, missing = [], {}
    for name in names:
        if (config := planner.compose(probe := Job([f"data={name}", *shared]))) is None:
            raise ContextLogitError(probe.refusal)
        if how := _how_to_get(config.data):
            missing[name] = how
        else:
            for part, own in _parts(name, options.adam):
                jobs.append(Job([f"data={name}", *(each for each in own if key_of(each) not in axes), *shared], part))
    return jobs, missing


def _shared(axes: dict[str, list[str]]) -> list[str]:
    for key, values in axes.items():
        if key in ("model", "solver", "analysis"):
            raise ContextLogitError(f"+experiment=paper chooses each job's {key}, so leave out {values[0]}.")
        if len(values) > 1:
            raise ContextLogitError(
                f"+experiment=paper takes a list only for data. Run it once for each value of {key}."
            )
    return [values[0] for values in axes.values()]


def _parts(name: str, adam: bool) -> list[tuple[str, list[str]]]:
    """An LCL run also fits the MNL, and a DLCL run mixed logit, so those two need no job."""
    paper, analyses = published()[name], []
    if name in BINNED:
        analyses = ["analysis=[binned,l1_path]", f"analysis.binned.features=[{','.join(BINNED_MEANS)}]"]
    elif "nodes" in paper["size"]:
        analyses = ["analysis=l1_path"]
    parts = [
        ("lcl", ["model=lcl", *analyses]),
        ("dlcl", ["model=dlcl"]),
        # One start, as each of Adam's fits has. Restarts of EM would take longer than all the other jobs.
        ("em", ["model=dlcl", "solver=em", "model.restarts=1", "holdout=false"]),
    ]
    if "effects" in paper:
        # Without the penalty car-alt's largest entries diverge, and could not be ranked.
        parts.append(("effects", ["model=lcl", _WEIGHT_DECAY, "analysis=effects", "holdout=false"]))
    for rate in _LEARNING_RATES if adam else ():
        parts.append(("adam", ["model=dlcl", "solver=adam", f"solver.lr={rate}", _WEIGHT_DECAY, "holdout=false"]))
    for _, own in parts[1:]:  # The answer is about the data, so one job gives it.
        own.append("evidence=false")
    cheaper = _FOR_MANY_FEATURES if paper["size"]["features"] > _MOST_FOR_A_FULL_SEARCH else {}
    return [(part, own + cheaper.get(part, [])) for part, own in parts]


def _how_to_get(data: DictConfig) -> str | None:
    """Downloads happen here, since a cluster's nodes may have no network."""
    # A general data set is in its recipe's folder, and a third file only adds facts about the choosers.
    own = "recipe" not in data or (data_folder() / data.name).is_dir()
    needed = [] if data.get("path") else list(data.get("files", []))[: 2 if "recipe" in data else None]
    for place, file in enumerate(needed):
        try:
            locate(data.name if own else data.recipe, file)
        except ContextLogitError as error:
            rest = [_named(other, file) for other in needed[place + 1 :]]
            return f"{error} It also needs {' and '.join(rest)}." if rest else str(error)
    return None


def _named(file: DictConfig, earlier: DictConfig) -> str:
    url = file.get("url")
    return file.name if url == earlier.get("url") else f"{file.name}, from {url}"
