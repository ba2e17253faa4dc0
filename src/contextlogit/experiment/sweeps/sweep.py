"""`python train.py -m`: plans the jobs, launches those that are not finished, and ends with one table.

This takes the place of Hydra's basic sweeper, which numbers its folders, stops at the first job that cannot be
composed, and refuses `model=mixed_logit,dlcl model.restarts=2` because the default model has no such key.
Hydra still parses, composes and launches.
"""

import sys
from argparse import Namespace
from pathlib import Path

from filelock import FileLock, Timeout
from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import configure_log
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from contextlogit.errors import ContextLogitError
from contextlogit.experiment.overrides import key_of
from contextlogit.experiment.paper import replication
from contextlogit.experiment.sweeps.jobs import Sweep
from contextlogit.experiment.sweeps.launch import Launch
from contextlogit.experiment.sweeps.plan import Planner, combinations, grid
from contextlogit.experiment.sweeps.summary import ADAM_GRID, summarise


def sweep(arguments: Namespace) -> int | None:
    """Returns the exit code; or None if Hydra's arguments ask for a single run, or for another sweeper."""
    try:
        loader = _loader(arguments)
        master = _master(arguments, loader)
        if master.hydra.mode != RunMode.MULTIRUN or master.hydra.runtime.choices["hydra/sweeper"] != "basic":
            return None
        configure_log(master.hydra.hydra_logging, master.hydra.verbose)
        planned = _plan(master, loader, [each for each in arguments.overrides if not _is_hydras(each)])
        planned.folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(planned.folder / ".lock").acquire(blocking=False)
        except Timeout:
            raise ContextLogitError(
                f"Another sweep is running in {planned.folder}. Wait for it, or set another hydra.sweep.dir."
            ) from None
        with lock:
            return _carry_out(planned, master, HydraContext(config_loader=loader, callbacks=Callbacks(master)))
    finally:
        GlobalHydra.instance().clear()


def _loader(arguments: Namespace) -> ConfigLoader:
    search_path = create_config_search_path(arguments.config_path)
    if arguments.config_dir is not None:
        path = f"file://{Path(arguments.config_dir).absolute()}"
        search_path.prepend("command-line", path, SearchPathQuery(provider="schema"))
    return Hydra.create_main_hydra2("train", search_path).config_loader


def _is_hydras(override: str) -> bool:
    return key_of(override).startswith(("hydra.", "hydra/"))


def _master(arguments: Namespace, loader: ConfigLoader) -> DictConfig:
    """The sweep's own config. A key such as `model.l1` is left to the jobs, since only some may have it."""
    shared = []
    for override in OverridesParser.create(config_loader=loader).parse_overrides(arguments.overrides):
        line = str(override.input_line)
        ours = key_of(line).partition(".")[0] == "experiment" or _is_hydras(line)
        if override.is_sweep_override() and ours:
            raise ContextLogitError(f"{key_of(line)} holds for the whole sweep, so give it one value.")
        if ours or not ("." in key_of(line) or override.is_sweep_override()):
            shared.append(line)
    shared += ["hydra.mode=MULTIRUN"] if arguments.multirun else []
    master = loader.load_configuration(arguments.config_name or "config", shared, RunMode.MULTIRUN)
    # Jobs compose their own configs, perhaps on another node, and must all find the same folder.
    master.hydra.sweep.dir = str(Path(master.hydra.sweep.dir).expanduser().absolute())
    quoted = master.hydra.sweep.dir.replace("'", r"\'")
    master.hydra.overrides.hydra.append(f"hydra.sweep.dir='{quoted}'")
    return master


def _plan(master: DictConfig, loader: ConfigLoader, overrides: list[str]) -> Sweep:
    listed = [f"{key}={values}" for key, values in (master.hydra.sweeper.params or {}).items()]
    axes, planner = grid(listed + overrides, loader), Planner(master, loader)
    experiment = OmegaConf.select(master, "experiment.name")
    if experiment == ADAM_GRID and not master.holdout:
        raise ContextLogitError("+experiment=adam_grid chooses on the validation split, so leave out holdout=false.")
    if experiment == replication.NAME:
        jobs, missing = replication.plan(axes, planner, master.experiment)
    else:
        jobs, missing = combinations(axes), {}
    planned = Sweep(Path(master.hydra.sweep.dir), planner.prepare(jobs), experiment, missing)
    if planner.left_out:
        print(f"Note: jobs that have no {' or '.join(planner.left_out)} run without that setting.")
    for refusal in dict.fromkeys(job.refusal for job in planned.jobs if job.refusal):
        print(f"Error: {refusal} The other jobs go on.", file=sys.stderr)
    return planned


def _carry_out(planned: Sweep, master: DictConfig, context: HydraContext) -> int:
    planned.forget_failures()
    planned.save()
    OmegaConf.save(master, planned.folder / "multirun.yaml")
    if finished := sum(planned.result(job) is not None for job in planned.jobs):
        print(f"Skipping {finished} of {len(planned.jobs)} jobs, which are finished.")
    context.callbacks.on_multirun_start(config=master, config_name=master.hydra.job.config_name)
    try:
        Launch(planned, master, context).run()
    except (KeyboardInterrupt, SystemExit):  # Lightning turns an interrupt during a fit into the second.
        summarise(planned)
        return 130
    context.callbacks.on_multirun_end(config=master, config_name=master.hydra.job.config_name)
    summarise(planned)
    return 0 if planned.jobs and all(map(planned.result, planned.jobs)) else 1
