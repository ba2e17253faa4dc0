"""Starts and joins the ranks of `trainer=ddp`.

Lightning would start them at the first `Trainer.fit`, by running the command again. That is too late, since
scales are summed over ranks before any fit; and it would repeat a whole sweep and make a folder for each rank.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
import torch.distributed as distributed
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import Trainer

from contextlogit.errors import ContextLogitError, plain_message
from contextlogit.solvers.driver import QUIET_TRAINER, quiet_lightning
from contextlogit.solvers.machine import with_cluster


@contextmanager
def all_ranks(options: dict[str, Any], work: Callable[..., None], *arguments: Any) -> Iterator[None]:
    """Within this, the process group that `options` ask of a Trainer is open.

    Under srun or torchrun the ranks exist already. Otherwise this process is the first, and starts the rest
    on `work(*arguments)`.
    """
    strategy = _strategy(options)
    if strategy is None:
        yield
        return
    if strategy.cluster_environment.creates_processes_externally:
        with _joined(options):
            yield
        return
    if strategy.num_nodes > 1:
        raise ContextLogitError("With trainer.num_nodes above 1, start the ranks with srun or torchrun.")
    count, context = strategy.num_processes, multiprocessing.get_context("spawn")
    shared = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(strategy.cluster_environment.main_port)}
    shared |= {"GLOO_SOCKET_IFNAME": "lo"} if sys.platform == "linux" else {}
    threads, failures = max(torch.get_num_threads() // count, 1), context.SimpleQueue()
    with ExitStack() as stack:
        starting = []
        for rank in range(1, count):
            variables = shared | {"LOCAL_RANK": str(rank)}
            started = context.Event()
            process = context.Process(
                target=_serve, args=(variables, threads, options, started, failures, work, arguments), daemon=True
            )
            process.start()
            stack.callback(process.join)
            stack.callback(process.terminate)
            starting.append((process, started))
        for process, started in starting:
            _wait_for(process, started)
        try:
            with _as_rank(shared | {"LOCAL_RANK": "0"}, threads), _joined(options):
                yield
        except RuntimeError:  # A rank that stops breaks its connection, and knows the real reason.
            if failures.empty():
                raise
            raise ContextLogitError(failures.get()) from None


def _wait_for(process: Any, started: Any) -> None:
    """The rendezvous would wait half an hour for a rank that has died."""
    while not started.wait(0.1):
        if not process.is_alive():
            raise ContextLogitError(
                "A DDP rank stopped as it started; its reason is above. "
                'In a script, call run under `if __name__ == "__main__":`.'
            )


def _strategy(options: dict[str, Any]) -> Any:
    """The strategy that a Trainer makes of the options, if it has several ranks."""
    try:
        with quiet_lightning():
            strategy = Trainer(**with_cluster(QUIET_TRAINER | options | {"callbacks": None})).strategy
    except ContextLogitError:
        raise
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise ContextLogitError(f"Lightning refuses the trainer settings: {error}") from None
    return strategy if getattr(strategy, "num_processes", 1) * getattr(strategy, "num_nodes", 1) > 1 else None


def _serve(
    variables: dict[str, str],
    threads: int,
    options: dict[str, Any],
    started: Any,
    failures: Any,
    work: Callable[..., None],
    arguments: Any,
) -> None:
    started.set()
    with _as_rank(variables, threads), _joined(options):
        try:
            work(*arguments)
        except Exception as error:
            if (message := plain_message(error)) is None:
                raise
            failures.put(message)


@contextmanager
def _joined(options: dict[str, Any]) -> Iterator[None]:
    with quiet_lightning():
        _strategy(options).setup_environment()
    try:
        yield
    finally:
        distributed.destroy_process_group()


@contextmanager
def _as_rank(variables: dict[str, str], threads: int) -> Iterator[None]:
    """Undone afterwards, since a sweep's next job runs in this process."""
    before, threads_before = dict(os.environ), torch.get_num_threads()
    os.environ.update(variables)
    torch.set_num_threads(threads)
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)
        torch.set_num_threads(threads_before)
