"""`python train.py -m`: runs a sweep in a locked folder, and ends with one table.

Hydra parses, composes and launches, and any sweeper but the basic one chooses its own jobs. The basic sweeper's
grid is planned here, since it cannot skip finished jobs, and stops at the first that cannot be composed. This is not
a sweeper plugin or a callback, because before calling either Hydra refuses `model=mixed_logit,dlcl model.restarts=2`:
the default model has no such key.
"""

import itertools
import logging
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
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.core.utils import configure_log
from hydra.errors import ConfigCompositionException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from contextlogit.errors import ContextLogitError, plain_message
from contextlogit.experiment.grammar import quoted
from contextlogit.experiment.overrides import key_of
from contextlogit.experiment.paper import replication
from contextlogit.experiment.signals import exiting_on_signals
from contextlogit.experiment.sweeps.jobs import Sweep
from contextlogit.experiment.sweeps.launch import Launch
from contextlogit.experiment.sweeps.plan import Planner, combinations, grid, names_its_folders
from contextlogit.experiment.sweeps.summary import ADAM_GRID, summarise
from contextlogit.experiment.sweeps.worker import trial


def sweep(arguments: Namespace) -> int | None:
    """Returns the exit code; or None if Hydra's arguments ask for a single run."""
    try:
        loader = _loader(arguments)
        master = _master(arguments, loader)
        if master.hydra.mode != RunMode.MULTIRUN:
            return None
        configure_log(master.hydra.hydra_logging, master.hydra.verbose)
        overrides = [each for each in arguments.overrides if not _is_hydras(each)]
        planned = _plan(master, loader, overrides)
        planned.folder.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(planned.folder / ".lock").acquire(blocking=False)
        except Timeout:
            raise ContextLogitError(
                f"Another sweep is running in {planned.folder}. Wait for it, or set another hydra.sweep.dir."
            ) from None
        with lock, exiting_on_signals():
            return _carry_out(
                planned, master, HydraContext(config_loader=loader, callbacks=Callbacks(master)), overrides
            )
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
    """The sweep's own config. If it lacks a key such as `model.restarts`, such keys are left to the jobs."""
    shared = []
    for override in OverridesParser.create(config_loader=loader).parse_overrides(arguments.overrides):
        line = str(override.input_line)
        ours = key_of(line).partition(".")[0] == "experiment" or _is_hydras(line)
        if override.is_sweep_override() and ours:
            raise ContextLogitError(f"{key_of(line)} holds for the whole sweep, so give it one value.")
        if ours or not ("." in key_of(line) or override.is_sweep_override()):
            shared.append(line)
    name, mode = arguments.config_name or "config", ["hydra.mode=MULTIRUN"] if arguments.multirun else []
    try:
        master = loader.load_configuration(name, arguments.overrides + mode, RunMode.MULTIRUN)
    except ConfigCompositionException:
        master = loader.load_configuration(name, shared + mode, RunMode.MULTIRUN)
    HydraConfig.instance().set_config(master)  # For ${hydra:...} in the folder's name.
    # Jobs compose their own configs, perhaps on another node, and must all find the same folder.
    folder = str(Path(master.hydra.sweep.dir).expanduser().absolute())
    HydraConfig.instance().cfg = None
    OmegaConf.set_readonly(master.hydra, False)
    master.hydra.sweep.dir = folder
    master.hydra.overrides.hydra.append(f"hydra.sweep.dir={quoted(folder)}")
    return master


def _plan(master: DictConfig, loader: ConfigLoader, overrides: list[str]) -> Sweep:
    experiment, sweeper = OmegaConf.select(master, "experiment.name"), master.hydra.runtime.choices["hydra/sweeper"]
    if (experiment == ADAM_GRID or sweeper != "basic") and not master.get("holdout", True):
        chooser = "+experiment=adam_grid" if sweeper == "basic" else f"hydra/sweeper={sweeper}"
        raise ContextLogitError(f"{chooser} chooses on the validation split, so leave out holdout=false.")
    if sweeper != "basic":
        if experiment == replication.NAME:
            raise ContextLogitError(f"+experiment=paper chooses its own jobs, so leave out hydra/sweeper={sweeper}.")
        return Sweep(Path(master.hydra.sweep.dir), [], searched=True)
    listed = [f"{key}={values}" for key, values in (master.hydra.sweeper.params or {}).items()]
    axes, planner = grid(listed + overrides, loader), Planner(master, loader)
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


def _carry_out(sweep: Sweep, master: DictConfig, context: HydraContext, overrides: list[str]) -> int:
    sweep.take_over_folder()
    sweep.save()
    OmegaConf.save(master, sweep.folder / "multirun.yaml")
    if finished := sum(sweep.result(job) is not None for job in sweep.jobs):
        print(f"Skipping {finished} of {len(sweep.jobs)} jobs, which are finished.")
    context.callbacks.on_multirun_start(config=master, config_name=master.hydra.job.config_name)
    try:
        if sweep.searched:
            _search(sweep, master, context, overrides)
        else:
            Launch(sweep, master, context).run()
    except (KeyboardInterrupt, SystemExit):  # Lightning turns an interrupt during a fit into the second.
        summarise(sweep)
        return 130
    context.callbacks.on_multirun_end(config=master, config_name=master.hydra.job.config_name)
    summarise(sweep)
    return 0 if sweep.jobs and all(map(sweep.result, sweep.jobs)) else 1


def _search(sweep: Sweep, master: DictConfig, context: HydraContext, overrides: list[str]) -> None:
    """Hand over to the config's own sweeper, and list the jobs that it ran."""
    earlier = sweep.claims()
    if (sweep.folder / "0").exists() and not names_its_folders(master):  # A sweeper numbers its trials from 0.
        number = next(number for number in itertools.count(2) if not (sweep.folder / f"search-{number}").exists())
        master.hydra.overrides.hydra.append(f"hydra.sweep.subdir=search-{number}/${{hydra.job.num}}")
    logging.getLogger("alembic").setLevel(logging.WARNING)  # Importing Optuna makes it list its plugins.
    try:
        sweeper = Plugins.instance().instantiate_sweeper(hydra_context=context, task_function=trial, config=master)
        sweeper.sweep(overrides)
    except Exception as error:
        ran = sweep.jobs_since(earlier)
        if not ran and isinstance(error, ValueError | NotImplementedError):
            raise ContextLogitError(f"The sweeper refuses these settings: {error}") from None
        if not any(map(sweep.failure, ran)):
            raise
        reason = plain_message(error) or repr(error)
        print(f"Error: The search stopped early: {reason}", file=sys.stderr)
    finally:
        sweep.jobs = sweep.jobs_since(earlier)
        sweep.save()
