"""`contextlogit-predict`. Nothing here imports torch until the arguments are known to be good."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from contextlogit.cli.errors import plain_errors
from contextlogit.errors import ContextLogitError

_FILE_OPTIONS = ("delimiter", "decimal", "encoding", "sheet")


def main(arguments: Sequence[str] | None = None) -> None:
    options = _parser().parse_args(arguments)
    with plain_errors():
        if not options.file.exists():
            raise ContextLogitError(f"{options.file} does not exist.")
        if options.output.is_dir():
            raise ContextLogitError(f"{options.output} is a folder. Give -o the name of a file.")
        if options.output.exists() and options.output.samefile(options.file):
            raise ContextLogitError(f"-o would overwrite the table, {options.file}. Give another name.")
        _predict(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="contextlogit-predict",
        description="Write each item's choice probability, for a new table laid out like a run's own.",
        epilog="The last four options default to the run's, or else are detected.",
    )
    parser.add_argument("run", type=Path, metavar="RUN_DIR", help="a finished run's folder, or a model.ckpt")
    parser.add_argument("file", type=Path, metavar="FILE", help="the table; it needs no chosen column")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.csv", required=True, help="the CSV file to write")
    parser.add_argument("--delimiter", choices=["comma", "semicolon", "tab", "pipe", "whitespace"])
    parser.add_argument("--decimal", choices=["point", "comma"])
    parser.add_argument("--encoding", help="such as cp1252")
    parser.add_argument("--sheet", help="of a workbook")
    return parser


def _predict(options: argparse.Namespace) -> None:
    from contextlogit.data.prediction import choices_to_predict
    from contextlogit.fitting.fit import load
    from contextlogit.report.result_files import write_csv

    fit = load(options.run)
    given = {key: value for key in _FILE_OPTIONS if (value := getattr(options, key)) is not None}
    try:
        choices = choices_to_predict(options.file, fit.model.schema, **given)
    except ContextLogitError as error:
        raise ContextLogitError(_in_own_terms(str(error))) from None
    for note in choices.origin.notes:
        print(f"Note: {_in_own_terms(note)}", file=sys.stderr)
    frame = fit.predict(choices)
    write_csv(frame, options.output)
    print(f"Wrote {len(frame):,} probabilities for {len(choices):,} choice sets to {options.output}")


def _in_own_terms(message: str) -> str:
    """The reader names train.py's keys; here they are options."""
    return re.sub(rf"(?<= )data\.({'|'.join(_FILE_OPTIONS)})\b", r"--\1", message)
