"""Runs the example in each public docstring."""

import doctest
import inspect
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
import torch

import contextlogit as cl
from tests.support import ROOT, quiet_fit


def ours(owner):
    """Its own members, and those of the mixins that `Fit` and `ChoiceSets` are split into."""
    bases = owner.__bases__ if owner in (cl.Fit, cl.ChoiceSets) else ()
    return dict.fromkeys(name for each in (owner, *bases) for name in vars(each))


def public_docstrings():
    for name in cl.__all__:
        yield name
        if inspect.isclass(owner := getattr(cl, name)):
            members = (each for each in ours(owner) if not each.startswith("_"))
            yield from (f"{name}.{each}" for each in members if ">>>" in (getattr(owner, each).__doc__ or ""))


@pytest.fixture(scope="module")
def names():
    frame = pd.read_csv(ROOT / "examples/restaurants.csv")
    keys = {"situation": "outing", "choice": "chosen", "item": "restaurant", "chooser": "diner"}
    choices = cl.ChoiceSets.from_long(frame, features=["price", "speed", "wine"], **keys)
    modules = {"cl": cl, "np": np, "pd": pd, "torch": torch}
    return modules | {"frame": frame, "choices": choices, "fit": quiet_fit(cl.LCL(), choices)}


@pytest.mark.parametrize("name", list(public_docstrings()))
def test_the_example_runs(name, names, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    documented = cl
    for part in name.split("."):
        documented = getattr(documented, part)
    given = names | {"frame": names["frame"].copy()}
    example = doctest.DocTestParser().get_doctest(inspect.cleandoc(documented.__doc__ or ""), given, name, None, None)
    assert example.examples, f"{name} needs an example in its docstring."
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cl.ContextLogitWarning)
        runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
        assert runner.run(example).failed == 0
