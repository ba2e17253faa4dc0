"""Designs are judged by plain formulas written here, and studies by reading them back as a user would."""

import shlex
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax

import contextlogit as cl
from contextlogit.cli.design import main
from tests.made_up import tasks
from tests.support import config_of, quiet_fit

pytestmark = pytest.mark.filterwarnings("ignore::contextlogit.ContextLogitWarning")

LEVELS = {"price": [10, 15, 20, 25], "quality": [1, 2, 3, 4]}
PLAIN = cl.MNL.given([-0.1, 0.5], names=list(LEVELS))


def decoy(strength=1.5):
    return cl.MNL.given([-0.1, 0.5], names=list(LEVELS), relations={"attraction": strength})


def d_error(x, slopes):
    """For an MNL on (sets, size, d) features."""
    p = softmax(x @ slopes, axis=1)[..., None]
    gaps = (x - (p * x).sum(1, keepdims=True)) * np.sqrt(p)
    return max(np.linalg.det(np.einsum("sid,sie->de", gaps, gaps)), 1e-300) ** (-1 / x.shape[2])


def test_cbctools_example_reaches_a_d_error_of_1_01():
    levels = {"price": [1, 1.5, 2, 2.5, 3], "type": ["Fuji", "Gala", "Honeycrisp"], "fresh": ["Poor", "Average", "Top"]}
    names, priors = ["price", "type_Gala", "type_Honeycrisp", "fresh_Average", "fresh_Top"], [-0.25, 0.5, 1, 0.6, 1.2]
    design = cl.design_study(levels, cl.MNL.given(priors, names=names), sets=6, size=2)
    assert list(design) == ["situation", *levels]
    error = d_error(pd.get_dummies(design)[names].to_numpy(float).reshape(6, 2, 5), np.array(priors))
    assert error <= 1.01
    assert design.attrs["d_error"] == pytest.approx(error)


@pytest.mark.parametrize("seed", range(2))
def test_a_small_catalogue_gets_the_best_of_all_designs(seed):
    x, slopes = np.random.default_rng(seed).normal(size=(6, 2)), np.array([1.0, -0.5])
    design = cl.design_study(pd.DataFrame(x, columns=["a", "b"]), cl.MNL.given(slopes), sets=3, size=2)
    best = min(d_error(x[list(sets)], slopes) for sets in combinations(combinations(range(6), 2), 3))
    assert d_error(design[["a", "b"]].to_numpy().reshape(3, 2, 2), slopes) == pytest.approx(best)


def test_blocks_forbidden_items_labels_and_choosing_nothing_come_back_as_the_prior():
    prior = {"price": -0.1, "quality": 0.5, "asc_b": 0.4, "asc_c": -0.3, "asc_none": -0.5}
    model = cl.MNL.given(list(prior.values()), names=list(prior), outside="asc_none")
    forbid = "price < 15 and quality > 3"
    design = cl.design_study(LEVELS | {"plan": [*"abc"]}, model, sets=4, size=2, blocks=3, forbid=forbid)
    assert design.groupby("block").situation.nunique().tolist() == [4, 4, 4]
    assert design.query(forbid).empty
    assert all(len(set(plans)) == 3 and "none" in set(plans) for _, plans in design.groupby("situation").plan)
    answers = cl.simulate_study(design, model, people=1500)
    assert answers.groupby("person").block.nunique().max() == 1
    assert answers.groupby("block").person.nunique().tolist() == [500] * 3
    table = (
        quiet_fit(cl.MNL(), cl.ChoiceSets.from_long(answers, **answers.attrs["keys"])).coefficients().set_index("on")
    )
    assert (abs(table.estimate_original - pd.Series(prior)) < 3.5 * table.std_error_original).all()


def test_a_fit_is_a_prior_and_brings_its_formulas():
    keys = {"situation": "task", "choice": "chosen", "features": ["price", "hours"], "derive": {"hours": "time / 60"}}
    fit = quiet_fit(cl.MNL(), cl.ChoiceSets.from_long(tasks(), **keys))
    design = cl.design_study({"price": [5, 15, 30], "time": [10, 30, 60]}, fit, sets=4, size=3)
    answers = cl.simulate_study(design, fit, people=2000)
    shares = answers.groupby(["situation", "price", "time"], sort=False).chosen.mean().to_numpy()
    np.testing.assert_allclose(shares, fit.predict(design.rename(columns={"situation": "task"})).probability, atol=0.04)


def test_a_fit_that_reads_the_chooser_is_planned_for_a_typical_one():
    keys = {"situation": "task", "choice": "chosen", "features": ["price"], "controls": ["age"]}
    fit = quiet_fit(cl.MNL(), cl.ChoiceSets.from_long(tasks().eval("age = task % 50"), **keys))
    for ages in ({}, {"age": [20, 40]}):
        with pytest.raises(cl.ContextLogitError, match="'age', a fact about the chooser"):
            cl.design_study({"price": [5, 15, 30], **ages}, fit, sets=2, size=2)
    assert set(cl.design_study({"price": [5, 15, 30], "age": [30]}, fit, sets=1, size=2).price) == {5, 30}


def test_few_sets_aimed_at_attraction_are_pairs_with_a_decoy_for_each():
    design = cl.design_study(LEVELS, decoy(), sets=4, size=3, focus="attraction")
    sets = [set(zip(rows.price, rows.quality, strict=True)) for _, rows in design.groupby("situation")]
    assert all(any(len(one & other) == 2 for other in sets) for one in sets)
    found = cl.power(design, decoy(), people=[10, 150], runs=4)
    assert found.power.tolist() == [0, 1]
    assert (found.low <= found.power).all() and (found.power <= found.high).all() and found.high[0] > 0.3


def test_many_sets_aimed_at_attraction_need_half_the_people_of_random_ones():
    def detectable(design):
        answers = cl.simulate_study(design, decoy(0.5), people=200)
        return cl.evidence(cl.ChoiceSets.from_long(answers, **answers.attrs["keys"])).detectable_coefficients

    aimed = cl.design_study(LEVELS, decoy(0.5), sets=10, size=3, blocks=12, focus="attraction")
    sets = aimed.groupby(["block", "situation"]).apply(lambda rows: frozenset(rows.price + rows.quality / 10))
    assert sets.nunique() < 120 and (sets.groupby("block").nunique() == 10).all()
    shuffled = aimed.assign(**{name: np.random.default_rng(len(name)).choice(LEVELS[name], 360) for name in LEVELS})
    assert detectable(aimed)["attraction"] ** 2 < 0.5 * detectable(shuffled)["attraction"] ** 2


def test_without_an_effect_there_is_no_power_and_a_note_says_why():
    design = cl.design_study(LEVELS, PLAIN, sets=4, size=3, focus="attraction")
    found = cl.power(design, PLAIN, people=100, runs=3)
    assert found.power.tolist() == [0]
    assert "no context effect" in found.attrs["notes"][0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": cl.MNL()}, "a model with parameters"),
        ({"model": cl.MNL.given([1], names=["prise"])}, "Did you mean 'price'"),
        ({"model": cl.MNL.given([1, 2, 3])}, "3 features and no names"),
        ({"sets": 1, "size": 2}, "at least 2 sets"),
        ({"sets": 2.5}, "sets must be a whole number"),
        ({"size": 17}, "the catalogue has 16"),
        ({"forbid": "price > 0"}, "the catalogue has 0"),
        ({"forbid": ["gold"]}, "labels that one column holds"),
        ({"focus": "atraction"}, "Did you mean 'attraction'"),
        ({"focus": "attraction", "size": 2}, "size from 3"),
        ({"focus": "attraction", "catalogue": pd.DataFrame({"price": [1, 2, 3], "quality": [1, 2, 3]})}, "can show"),
        ({"outside": "none"}, "asc_none"),
        ({"catalogue": pd.DataFrame({"price": [1, 2, None], "quality": [1, 2, 3]})}, "'price', row 2"),
        ({"catalogue": {"price": 3}}, "a list of values"),
    ],
)
def test_bad_requests_are_refused(keys, message):
    with pytest.raises(cl.ContextLogitError, match=message):
        cl.design_study(**{"catalogue": LEVELS, "model": PLAIN} | keys)


def test_a_catalogue_file_is_read_as_people_save_it(saved):
    text = "Our plans\n\nplan;PRICE;Quality\n007;9,5;1\n008;1.200,5;3\n009;20;2\n"
    design = cl.design_study(saved(text), PLAIN, sets=3, size=2, item="plan")
    assert dict(zip(design.plan, design.PRICE, strict=True)) == {"007": 9.5, "008": 1200.5, "009": 20}
    for row, message in (("Total;1.230;6", "line 7 .* adds up the others"), ("010;;4", "row 7 of the catalogue")):
        with pytest.raises(cl.ContextLogitError, match=message):
            cl.design_study(saved(text + row), PLAIN, sets=3, size=2, forbid="quality == 1")
    assert "Total" in set(cl.design_study(saved(text + "Total;30;4"), PLAIN, sets=6, size=2).plan)


def test_the_command_writes_a_table_that_reads_back(tmp_path, capsys):
    arguments = shlex.split(
        "--levels price=10,15,20 quality=1,2,3 --prior price=-0.1 quality=0.5 attraction=1.5 asc_none=-1 "
        f"--outside none --focus attraction --sets 2 --blocks 2 --people 60 --runs 2 -o {tmp_path}"
    )
    main(arguments)
    assert {each.name for each in tmp_path.iterdir()} == {"design.csv", "answers.csv", "power.csv", "power.png"}
    keys = shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]
    answers = pd.read_csv(tmp_path / "answers.csv")
    answers["chosen"] = np.eye(4, dtype=int)[np.random.default_rng(0).integers(4, size=120)].ravel()
    answers.to_csv(tmp_path / "answers.csv", index=False)
    config = config_of(*keys, "model=mnl", "holdout=false", "logger=none")
    assert cl.run(config, tmp_path / "run")["data"]["choices"] == 120
    with pytest.raises(SystemExit):
        main(arguments)
    assert "already holds answers" in capsys.readouterr().err
