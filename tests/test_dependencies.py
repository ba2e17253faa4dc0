"""What pyproject.toml declares. `make lowest` tries the lower bounds themselves."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = [line for extra, lines in PROJECT["optional-dependencies"].items() if extra != "dev" for line in lines]
DECLARED = {canonicalize_name(each.name): each.specifier for each in map(Requirement, PROJECT["dependencies"] + EXTRAS)}


def imported():
    for path in (ROOT / "src").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (each.name for each in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


def test_every_imported_package_is_declared():
    providers = packages_distributions()
    packages = {name.partition(".")[0] for name in imported()} - sys.stdlib_module_names - {"contextlogit"}
    missing = [name for name in packages if not DECLARED.keys() & map(canonicalize_name, providers.get(name, [name]))]
    assert missing == []


@pytest.mark.parametrize(("name", "broken"), [("wandb", "0.22.0"), ("wandb-workspaces", "0.4.4")])
def test_versions_that_are_known_to_fail_are_ruled_out(name, broken):
    assert broken not in DECLARED[name]
