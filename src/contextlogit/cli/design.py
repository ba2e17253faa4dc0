"""`contextlogit-design`. Nothing here imports torch until the arguments are known to be good."""

import argparse
import json
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from contextlogit.cli.errors import plain_errors
from contextlogit.errors import ContextLogitError, ContextLogitWarning

if TYPE_CHECKING:
    from contextlogit.fitting.fit import Fit
    from contextlogit.models.base import ChoiceModel

_DESIGN_OPTIONS = ("sets", "size", "blocks", "focus", "item", "outside", "forbid", "seed")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    if (options.catalogue is None) == (options.levels is None):
        parser.error("give either a CATALOGUE or --levels")
    with plain_errors(), warnings.catch_warnings(action="ignore", category=ContextLogitWarning):
        if options.output.is_file():
            raise ContextLogitError(f"{options.output} is a file. Give -o the name of a folder.")
        _plan(options)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="contextlogit-design",
        description="Choose the sets for a study, and simulate it to see how many people it needs. "
        "Writes design.csv, answers.csv to fill in, power.csv and power.png.",
    )
    add = parser.add_argument
    add("catalogue", nargs="?", type=Path, metavar="CATALOGUE", help="a table with a row for each item")
    add("--levels", nargs="+", type=_pair, metavar="NAME=A,B", help="in place of a catalogue: each attribute's levels")
    prior = parser.add_mutually_exclusive_group(required=True).add_argument
    prior("--run", type=Path, metavar="RUN_DIR", help="a finished run, whose fit is the prior")
    prior("--prior", nargs="+", type=_pair, metavar="NAME=X", help="coefficients, such as price=-0.5 attraction=0.8")
    add("-o", "--output", type=Path, required=True, metavar="FOLDER", help="where to write")
    add("--sets", type=int, default=12, help="how many each person answers (%(default)s)")
    add("--size", type=int, default=3, help="the items in a set (%(default)s)")
    add("--blocks", type=int, default=1, help="versions of the study; each person gets one (%(default)s)")
    add("--focus", nargs="+", metavar="NAME", help="such as attraction; without it, all the model's parameters")
    add("--item", metavar="COLUMN", help="the items' labels")
    add("--outside", metavar="LABEL", help="an option to choose nothing, whose constant is asc_LABEL")
    add("--forbid", metavar="EXPRESSION", help="items never to show, such as 'price < 2 and quality > 4'")
    add("--people", nargs="+", type=int, default=[100, 200, 400], metavar="N", help="to simulate (100 200 400)")
    add("--runs", type=int, help="studies for each number of people; by default 40 to 200, as needed")
    add("--seed", type=int, default=0)
    return parser


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE (got {text!r})")
    return name, value


def _plan(options: argparse.Namespace) -> None:
    from contextlogit.analysis.planning.design import design_study
    from contextlogit.analysis.planning.power import power, simulate_study
    from contextlogit.report.power_plot import USUAL_POWER, power_plot
    from contextlogit.report.result_files import write_csv
    from contextlogit.report.style import save

    folder, model = options.output, _model(options)
    _keep_answers(folder / "answers.csv")
    catalogue = options.catalogue or {name: _levels(values) for name, values in options.levels}
    design = design_study(catalogue, model, **{key: getattr(options, key) for key in _DESIGN_OPTIONS})
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(design, folder / "design.csv")
    d_error = f", with a D-error of {design.attrs['d_error']:.4g}" if "d_error" in design.attrs else ""
    print(f"Wrote {options.sets * options.blocks:,} sets of {options.size} to {folder / 'design.csv'}{d_error}.")

    table = power(design, model, options.people, runs=options.runs, seed=options.seed)
    write_csv(table, folder / "power.csv")
    save(power_plot(table), folder / "power.png")
    for line in table.itertuples():
        print(f"{line.people:>8,} people: power {line.power:.0%} ({line.low:.0%} to {line.high:.0%})")
    for note in (*design.attrs["notes"], *table.attrs["notes"]):
        print(f"Note: {note}", file=sys.stderr)
    enough = table.people[table.power >= USUAL_POWER]
    if enough.empty:
        print(f"None of these reaches {USUAL_POWER:.0%}. Try more --people, more --sets or a --focus.")

    people = int(enough.min() if len(enough) else table.people.max())
    write_csv(simulate_study(design, model, people, seed=options.seed).assign(chosen=0), folder / "answers.csv")
    keys = {"path": str(folder / "answers.csv"), **design.attrs["keys"]}
    print(f"\n{keys['path']} has the questions for {people:,} people. Set chosen to 1 for each pick, and then run:")
    print(
        shlex.join(["contextlogit-train", "data=table", *(f"data.{key}={_typed(each)}" for key, each in keys.items())])
    )


def _model(options: argparse.Namespace) -> "Fit | ChoiceModel":
    from contextlogit.fitting.fit import load
    from contextlogit.kernels.relations import DIRECTED, PAIRWISE
    from contextlogit.models.mnl import MNL

    if options.run:
        return load(options.run)
    try:
        slopes = {name: float(value) for name, value in options.prior}
    except ValueError as error:
        raise ContextLogitError(f"--prior takes a number for each name, as in price=-0.5 ({error}).") from None
    relations = {name: slopes.pop(name) for name in (*PAIRWISE, *DIRECTED) if name in slopes}
    outside = options.outside and f"asc_{options.outside}"
    if not slopes or (outside and outside not in slopes):
        raise ContextLogitError(f"--prior needs a coefficient for {outside or 'at least one feature'}.")
    return MNL.given(list(slopes.values()), names=list(slopes), relations=relations or None, outside=outside)


def _keep_answers(path: Path) -> None:
    from contextlogit.reading.reader import read_table

    if path.exists() and (read_table(path, ["chosen"], header=True).parsed("chosen") != 0).any():
        raise ContextLogitError(f"{path} already holds answers, which would be lost. Give -o another folder.")


def _levels(text: str) -> list[Any]:
    levels = [each.strip() for each in text.split(",")]
    for kind in (int, float):
        try:
            return [kind(each) for each in levels]
        except ValueError:
            continue
    return levels


def _typed(value: Any) -> str:
    """A value as Hydra reads it."""
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_typed(each)}" for key, each in value.items()) + "}"
    return (
        value if isinstance(value, str) and re.fullmatch(r"[\w./-]+", value) else json.dumps(value, ensure_ascii=False)
    )
