import sys
from types import SimpleNamespace

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from contextlogit.experiment.grammar import escaped, mended
from tests.experiment.sweeps.launching import RUN_MODULE, dry_sweep, summary, train


@pytest.fixture
def value(tmp_path, monkeypatch):
    """What a run is given for the key of one override."""

    def of(override):
        seen = []
        monkeypatch.setitem(sys.modules, RUN_MODULE, SimpleNamespace(run=seen.append))
        done = train(f"hydra.run.dir={tmp_path / 'résultats (1)'}", "data=table", override)
        assert done.code == 0, done.err
        return OmegaConf.select(seen[0], override.partition("=")[0])

    return of


@pytest.mark.parametrize(
    ("override", "meant"),
    [
        ("data.path=données.csv", "données.csv"),
        ("data.path=data (1).csv", "data (1).csv"),
        ("data.path=C:\\l'été, 2e vague\\a=b.csv", "C:\\l'été, 2e vague\\a=b.csv"),
        ("data.situation=[person,Task#]", ["person", "Task#"]),
        ("data.features=[Größe, 价格,price (EUR, net),'a,b',3]", ["Größe", "价格", "price (EUR, net)", "a,b", 3]),
        ("data.query=mode in ['bus', 'car'] and age >= 18", "mode in ['bus', 'car'] and age >= 18"),
        ("model.effects={Größe:[prix,qualité],Task#:[a]}", {"Größe": ["prix", "qualité"], "Task#": ["a"]}),
        ("model.effects={'price': ['speed']}", {"price": ["speed"]}),  # As a W&B agent writes it.
        ("data.path='données.csv'", "données.csv"),
        ("data.base=None", "None"),
        ("data.features=[1_1, 1_2,é,'2_1',12,1.10,1e3,NaN]", ["1_1", "1_2", "é", "2_1", 12, "1.10", "1e3", "NaN"]),
        ("data.item=2_024", "2_024"),
        ("data.base=1_2", "1_2"),
        ("model.effects={1_1:[1_2,b]}", {"1_1": ["1_2", "b"]}),
        ("data.max_items=500_000", 500_000),
        ("model.l2=1e-3", 0.001),
    ],
)
def test_a_name_needs_no_quotes_for_hydra(value, override, meant):
    assert value(override) == meant


def test_in_a_sweep_commas_part_the_names(tmp_path):
    done = dry_sweep(tmp_path, "data=table", "data.path=données.csv,data (1).csv", "data.features=[é],[é,b]")
    assert [(config.data.path, list(config.data.features)) for config in done.fitted] == [
        (path, features) for path in ("données.csv", "data (1).csv") for features in (["é"], ["é", "b"])
    ]
    assert len(summary(tmp_path)) == 4


@pytest.mark.parametrize("overrides", [["data.features=[price,", "speed]"], ["data.path=my", "données.csv"]])
def test_a_value_that_the_shell_split_is_shown_how_to_quote(overrides):
    done = train("data=table", *overrides)
    assert done.code == 1
    assert "\"data.path='my data (1).csv'\"" in done.err


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.text("aé价#&=!<>'\"\\ :,;-.)", max_size=8))
def test_any_name_that_hydra_refuses_comes_through_unchanged(middle):
    name = f"é{middle}.csv"
    assert OverridesParser.create().parse_override(mended(f"data.path={name}", False)).value() == name


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["${", "}", "\\", "$", "oc.env:HOME", "a"]), max_size=6).map("".join))
def test_escaped_text_is_resolved_to_itself(text):
    plain = {"names": [text], "count": 1}
    assert OmegaConf.to_container(OmegaConf.create(escaped(plain)), resolve=True) == plain


def test_only_an_agents_null_is_null(value, tmp_path, monkeypatch):
    (tmp_path / "sweep.yaml").write_text("model.rank: {value: null}\ndata.base: {value: None}\n")
    monkeypatch.setenv("WANDB_SWEEP_ID", "abc")
    assert value("model.rank=None") is None
    monkeypatch.setenv("WANDB_SWEEP_PARAM_PATH", str(tmp_path / "sweep.yaml"))
    assert (value("model.rank=None"), value("data.base=None")) == (None, "None")
