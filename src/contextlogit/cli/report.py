"""`contextlogit-report DIR`."""

import argparse
from pathlib import Path

from contextlogit.cli.errors import plain_errors


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="contextlogit-report",
        description="Rebuild the tables and the pages from the finished runs under a folder. Nothing is refitted.",
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="a run's folder, a sweep's, or one above several")
    folder = parser.parse_args().folder

    from contextlogit.experiment.sweeps.rebuild import rebuild

    with plain_errors():
        rebuild(folder.expanduser())
