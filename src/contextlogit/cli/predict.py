"""`contextlogit-predict`. Nothing here imports torch until the arguments are known to be good."""

import argparse
import pkgutil
import re
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from contextlogit.cli.errors import plain_errors
from contextlogit.errors import ContextLogitError, ContextLogitWarning

if TYPE_CHECKING:
    from contextlogit.fitting.fit import Fit

_FILE_OPTIONS = ("delimiter", "decimal", "encoding", "sheet")
_NETWORK_OPTIONS = ("top", "at", "feature", "node_table")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if not options.sender and options.output is None:
        parser.error("give -o OUT.csv for a table, or --sender ID for a network's events")
    if not options.sender and (stray := [key for key in _NETWORK_OPTIONS if getattr(options, key) is not None]):
        parser.error(f"--{stray[0].replace('_', '-')} needs --sender")
    with plain_errors():
        if not options.file.exists():
            raise ContextLogitError(f"{options.file} does not exist.")
        if options.output is not None and options.output.is_dir():
            raise ContextLogitError(f"{options.output} is a folder. Give -o the name of a file.")
        if options.output is not None and options.output.exists() and options.output.samefile(options.file):
            raise ContextLogitError(f"-o would overwrite the table, {options.file}. Give another name.")
        (_next_receivers if options.sender else _predict)(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="contextlogit-predict",
        description="Write each item's choice probability, for a new table laid out like a run's own. "
        "Or, for a run on a network, list a sender's likeliest next receivers.",
    )
    parser.add_argument("run", type=Path, metavar="RUN_DIR", help="a finished run's folder, or a model.ckpt")
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="the table, which needs no chosen column; or the events"
    )
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.csv", help="the CSV file to write")
    parser.add_argument("--model", metavar="MODULE.CLASS", help="the model's class, if it is your own")
    parser.add_argument("--theory", action="append", metavar="MODULE:FUNCTION", help="each theory of your own")
    network = parser.add_argument_group("for a network")
    network.add_argument(
        "--sender", action="append", metavar="ID", help="whose next receivers to list; may be repeated"
    )
    network.add_argument("--top", type=int, metavar="N", help="how many to list; 10 by default")
    network.add_argument("--at", metavar="TIME", help="seconds or a date; by default just after the last event")
    network.add_argument("--feature", action="append", metavar="MODULE:FUNCTION", help="each feature of your own")
    network.add_argument("--node-table", type=Path, metavar="FILE", help="in place of the run's")
    file = parser.add_argument_group("for reading the file", "These default to the run's, or else are detected.")
    file.add_argument("--delimiter", choices=["comma", "semicolon", "tab", "pipe", "whitespace"])
    file.add_argument("--decimal", choices=["point", "comma"])
    file.add_argument("--encoding", help="such as cp1252")
    file.add_argument("--sheet", help="of a workbook")
    return parser


def _load(options: argparse.Namespace) -> "Fit":
    from contextlogit.fitting.fit import load

    if (options.model or options.theory or options.feature) and (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # A console script, unlike `python app.py`, cannot see the user's own modules.
    try:
        model = options.model and pkgutil.resolve_name(options.model)
    except (ImportError, AttributeError, ValueError) as error:
        raise ContextLogitError(
            f"Cannot load --model {options.model}: {error}. Its module must be installed, or in the working folder."
        ) from None
    return load(options.run, model=model, theories=options.theory)


def _predict(options: argparse.Namespace) -> None:
    from contextlogit.data.prediction import choices_to_predict
    from contextlogit.report.result_files import write_csv

    fit = _load(options)
    given = {key: value for key in _FILE_OPTIONS if (value := getattr(options, key)) is not None}
    try:
        choices = choices_to_predict(options.file, fit.model.schema, **given)
    except ContextLogitError as error:
        raise ContextLogitError(_in_own_terms(str(error))) from None
    with warnings.catch_warnings(action="ignore", category=ContextLogitWarning):
        frame = fit.predict(choices)
    for note in (*choices.origin.notes, *frame.attrs["notes"]):
        print(f"Note: {_in_own_terms(note)}", file=sys.stderr)
    write_csv(frame, options.output)
    print(f"Wrote {len(frame):,} probabilities for {len(choices):,} choice sets to {options.output}")


def _next_receivers(options: argparse.Namespace) -> None:
    from contextlogit.data.receivers import next_receivers
    from contextlogit.report.result_files import write_csv

    model = _load(options).model
    given = {key: value for key in (*_FILE_OPTIONS, "node_table") if (value := getattr(options, key)) is not None}
    given |= {"top": 10 if options.top is None else options.top, "at": options.at, "features": options.feature or ()}
    try:
        frame = next_receivers(model.probabilities, model.schema, options.file, options.sender, **given)
    except ContextLogitError as error:
        raise ContextLogitError(_in_own_terms(str(error))) from None
    for note in frame.attrs["notes"]:
        print(f"Note: {_in_own_terms(note)}", file=sys.stderr)
    if options.output is None:
        print(frame.to_string(index=False, float_format="{:.4g}".format))
    else:
        write_csv(frame, options.output)
        print(f"Wrote {len(frame):,} receivers to {options.output}")


def _in_own_terms(message: str) -> str:
    """The reader names train.py's keys; here they are options."""
    keys = "|".join([*_FILE_OPTIONS, "node_table", "at"])
    return re.sub(rf"(?<![^ ])data\.({keys})\b", lambda key: f"--{key[1].replace('_', '-')}", message)
