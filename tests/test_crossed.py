"""Every model, with every analysis and with each of the main kinds of data.

By default each kind of model meets all the analyses, and so does each kind of data. The models' variants, and the other
pairs of a model and a kind of data, are marked slow. CONTEXTLOGIT_CROSS=all gives every pair all the
analyses, which takes far longer.
"""

import itertools
import os
import re

import numpy as np
import pandas as pd
import pytest

import contextlogit as cl
from contextlogit.sections.built_in import BUILT_IN
from tests.support import ROOT, config_of

CLASSES = ["model.components=2", "model.restarts=1"]
RANDOM = ["model.random={price:normal,quality:normal}", "model.draws=16"]
KINDS = {
    "mnl": ["model=mnl"],
    "lcl": ["model=lcl"],
    "random": ["model=lcl", *RANDOM],
    "classes": ["model=mixed_logit", "model.panel=true", *CLASSES],
    "dlcl": ["model=dlcl", "model.restarts=1"],
    "nested": ["model=nested", "model.nests={near:[a,b]}"],
    "halo": ["model=halo"],
    "regret": ["model=regret"],
    "deep sets": ["model=deep_sets", "model.width=2", "solver=adam", "solver.max_iterations=1"],
    "own": ["model=regret", "model._target_=tests.models.own.MyLCL", "~model.max_set_size"],
}
VARIANTS = {
    "ridge": ["model=mnl_ridge", "model.curves=true", "model.knots=1", "model.products=true"],
    "relations": ["model=mnl", "model.relations=[attraction,compromise]"],
    "spline": ["model=lcl", "model.context=spline", "model.smoothing=1", "model.curves=true", "model.knots=1"],
    "sparse": ["model=lcl", "model.l1=0.02"],
    "low rank": ["model=lcl", "model.rank=1", "model.l2=0.01"],
    "correlated": ["model=mnl", "model.correlated=true", *RANDOM],
    "mixed logit": ["model=mixed_logit", *CLASSES],
    "membership": ["model=mixed_logit", "model.membership=[income]", "model.curves=true", "model.knots=1", *CLASSES],
    "nested with context": ["model=nested", "model.nests={near:[a,b]}", "model.context=linear"],
    "low-rank halo": ["model=halo", "model.rank=1"],
    "comparisons": ["model=mnl", "model.comparisons=true"],
}
MODELS = KINDS | VARIANTS
CHOSEN = "data.choice=chosen"
DATA = {
    "plain": [CHOSEN],
    "choosers": [CHOSEN, "data.chooser=person", "errors=clustered", "data.controls=[income]"],
    "frequency weights": [CHOSEN, "data.chooser=person", "data.weight=weight"],
    "sampling weights": [CHOSEN, "data.chooser=person", "data.weight=weight", "data.weight_type=sampling"],
    "opt-out": ["data.choice=bought", "data.chooser=person", "data.outside=none"],
    "categories and constants": [
        CHOSEN,
        "data.chooser=person",
        "data.features=[price,quality,size]",
        "data.constants=true",
    ],
    "looked-up constants": [CHOSEN, "data.chooser=person", "data.constants=true"],
    "several picks": ["data.choice=picked", "data.several=draws", "data.chooser=person"],
    "counts": ["data.count=count"],
    "rankings": ["data.rank=rank", "data.chooser=person"],
    "best and worst": [CHOSEN, "data.worst=worst", "data.chooser=person"],
}
ANALYSES = {
    "effects": ["entries=1"],
    "binned": ["bins=2", "features=[price]"],
    "l1_path": ["penalties=[0,0.1]"],
    "robustness": ["entries=1"],
    "tradeoffs": ["price=price", "change={a:{price:'price * 1.1'}}"],
    "offer": ["value=price", "size=3", "min_size=3"],
}

# The questions with no meaning: these models have no A. A run says so before any fitting, and goes on.
WITH_A = {"lcl", "spline", "sparse", "low rank", "random", "nested with context"}
LEFT_OUT = {(model, analysis) for model in MODELS.keys() - WITH_A for analysis in ("effects", "robustness")}
# And these runs are refused: there are no choosers to keep a class, or a chooser's picks differ in weight.
REFUSED = {("classes", "plain"), ("classes", "counts")}
REFUSED |= {(model, "several picks") for model in ("classes", "random", "correlated")}

PLOTS = ["coefficients.plot_part_worths", "coefficients.plot_heatmap", "third_item.plot_third_item", "halo.plot_halos"]
EVIDENCE = {}


def cells():
    extent = os.environ.get("CONTEXTLOGIT_CROSS")
    for model, data in itertools.product(MODELS, DATA):
        analysed = extent == "all" or data == "choosers" or model == "lcl"
        analysed |= (model, data) == ("random", "looked-up constants")  # Its constants become columns again.
        marks = [] if analysed and model in KINDS else [pytest.mark.slow]
        yield pytest.param(model, data, analysed, id=f"{model}-{data}", marks=marks)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """60 people, each shown 3 sets of three items out of four."""
    random, sets = np.random.default_rng(0), 180
    frame = pd.DataFrame({"set": np.arange(sets).repeat(3), "person": np.arange(sets // 3).repeat(9)})
    frame["item"] = np.concatenate([random.permutation(list("abcd"))[:3] for _ in range(sets)])
    frame["price"] = 10 + random.normal(size=len(frame)) + random.normal(size=sets).repeat(3)
    frame["quality"] = random.normal(size=len(frame)) + random.normal(size=sets).repeat(3)
    frame["size"] = random.choice(["small", "medium", "large"], len(frame))
    frame["income"], frame["weight"] = random.normal(size=60).repeat(9), random.integers(1, 4, 60).repeat(9)
    taste = random.choice([0.3, 1.5], 60).repeat(9)
    utility = 10 - frame["price"] + taste * frame["quality"] + random.gumbel(size=len(frame))
    frame["rank"] = utility.groupby(frame["set"]).rank(ascending=False).astype(int)
    frame["chosen"], frame["worst"] = (frame["rank"] == 1).astype(int), (frame["rank"] == 3).astype(int)
    frame["bought"] = frame["chosen"] * (utility > random.gumbel(size=sets).repeat(3))
    frame["picked"] = ((frame["rank"] == 1) | (frame["rank"] == 2) & (frame["set"] % 3 == 0)).astype(int)
    frame["count"] = random.poisson(4 / frame["rank"])
    frame.to_csv(path := tmp_path_factory.mktemp("crossed") / "table.csv", index=False)
    frame.drop_duplicates("item")[["item", "price", "quality", "size"]].to_csv(path.with_name("stock.csv"), index=False)
    return path


@pytest.fixture(scope="module")
def compose():
    """Hydra takes longer to compose a config than most of these runs take, so each group's part is composed once."""
    parts = {}

    def composed(**overrides):
        for key, each in overrides.items():
            if (key, *each) not in parts:
                parts[key, *each] = config_of("logger=none", *each)
        config = parts["data", *overrides["data"]].copy()
        config.model, config.solver = (parts["model", *overrides["model"]][key] for key in ("model", "solver"))
        config.analysis = parts["analysis", *overrides["analysis"]].analysis
        return config

    return composed


@pytest.fixture
def thrift(model, data, analysed, monkeypatch):
    """Figures and the evidence are most of a run's time. The evidence needs only the data, so it is found once."""
    if model != "lcl" or data not in ("plain", "looked-up constants"):
        monkeypatch.setattr("contextlogit.experiment.outputs.save", lambda figure, path: None)
    for plot in [] if analysed else PLOTS:
        monkeypatch.setattr(f"contextlogit.sections.{plot}", lambda *_, **__: None)

    def once(*arguments, **keys):
        if data not in EVIDENCE:
            EVIDENCE[data] = cl.evidence(*arguments, **keys)
        return EVIDENCE[data]

    monkeypatch.setattr("contextlogit.sections.state.evidence", once)


@pytest.mark.parametrize(("model", "data", "analysed"), list(cells()))
def test_each_cell_works_or_is_left_out_before_the_fit(
    model, data, analysed, table, compose, thrift, tmp_path, monkeypatch, capsys
):
    columns = [f"data.path={table}", "data.situation=set", "data.item=item", "data.features=[price,quality]"]
    asked = [f"analysis=[{','.join(ANALYSES)}]"]
    asked += [f"analysis.{name}.{key}" for name, keys in ANALYSES.items() for key in keys]
    asked.append(f"analysis.offer.catalogue={table.with_name('stock.csv')}")
    if data == "looked-up constants":
        monkeypatch.setattr("contextlogit.tables.features.MAX_CONSTANT_COLUMNS", 2)
    config = compose(
        model=MODELS[model], data=["data=table", *columns, *DATA[data]], analysis=asked if analysed else []
    )
    config.evidence, config.folds = (None, 2 if model == "lcl" else None) if analysed else (False, None)
    if (model, data) in REFUSED:
        monkeypatch.delattr("contextlogit.solvers.driver.Driver.run")
        with pytest.raises(cl.ContextLogitError, match="chooser"):
            cl.run(config, tmp_path)
        return
    result, screen = cl.run(config, tmp_path), capsys.readouterr()
    assert result["failed"] == [], result["warnings"]
    assert 0 < result["fit"]["nll"] < 1.1 * result["fit"]["null_nll"] and result["holdout"]["nll"] > 0
    assert not re.search(r"\b(nan|NaN|None(?! found))\b|<NA>", screen.out)
    ran = {section["analysis"] for section in result["sections"]}
    for name in ANALYSES if analysed else []:
        left_out = (model, name) in LEFT_OUT
        assert (name not in ran) == left_out
        assert bool(re.search(f"analysis={name} .* left out", screen.err)) == left_out


def test_no_model_or_analysis_is_missing_from_the_cross():
    used = {keys[0].removeprefix("model=") for keys in MODELS.values()}
    assert used == {path.stem for path in (ROOT / "conf/model").glob("*.yaml")}
    assert set(ANALYSES) == {name for name, kind in BUILT_IN.items() if not kind.by_default}
