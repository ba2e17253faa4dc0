import numpy as np
import pytest
import torch

import contextlogit
from contextlogit import MNL, ChoiceSets, ContextLogitError, fit
from contextlogit.analysis.third_item import third_item
from contextlogit.data.decoy import DecoyDataModule
from contextlogit.models.terms.relations import Relations
from contextlogit.models.theories import RELATIONS
from tests.support import random_sets


@pytest.fixture(scope="module")
def study():
    data = DecoyDataModule()
    return data, fit(MNL(relations=["attraction", "compromise", "similarity"]), data.choices)


def test_a_fit_recovers_the_decoy_studys_truth(study):
    table = study[1].coefficients().set_index("on")
    truth = {"price": -0.04, "quality": 0.08, "attraction": 0.6 / np.log(2), "compromise": 0, "similarity": 0}
    for name, value in truth.items():
        assert abs(table["estimate_original"][name] - value) < 3 * table["std_error_original"][name]


def test_a_saved_model_predicts_the_same_on_a_few_of_the_rows(study, tmp_path):
    data, fitted = study
    fitted.save(tmp_path / "model.ckpt")
    few = contextlogit.load(tmp_path / "model.ckpt").predict(data.table().head(6))["probability"]
    assert few.tolist() == pytest.approx(fitted.model.probabilities(data.choices)[:6].tolist())


def test_a_third_item_favours_the_rival_that_dominates_it(study):
    shifts = third_item(study[1], study[0].choices)
    (cheap, poor), (dear, good) = shifts.attrs["rivals"][0], shifts.attrs["rivals"][1]
    assert cheap < dear and poor < good
    assert shifts.query(f"{cheap} < x < {dear} and y < {poor}")["shift"].min() > 0.3
    assert shifts.query(f"x > {dear} and {poor} < y < {good}")["shift"].max() < -0.3
    assert third_item(fit(MNL(), study[0].choices), study[0].choices)["shift"].abs().max() < 1e-9


def test_relations_refuse_what_they_cannot_compare():
    sampled = random_sets(smallest=3)
    sampled.offsets = torch.zeros(sampled.items)
    for choices, names, message in [
        (random_sets(), ["attractoin"], "attraction"),
        (random_sets(largest=2), ["compromise"], "sets of 3 to 30"),
        (sampled, ["compromise"], "data.sample=all"),
    ]:
        with pytest.raises(ContextLogitError, match=message):
            fit(MNL(relations=names), choices)


def cheapest(batch):
    price = batch.x[:, 0]
    lowest = price.new_zeros(len(batch)).scatter_reduce(0, batch.index, price, "amin", include_self=False)
    return price == lowest[batch.index]


def beside_a(batch):
    offered = torch.zeros(len(batch)).index_add(0, batch.index, (batch.labels == batch.label_names.index("a")).float())
    return offered[batch.index] * (batch.labels == 1)


def sets_of(frame, features=("price", "quality"), **keys):
    return ChoiceSets.from_long(frame, situation="trial", choice="chosen", features=list(features), **keys)


@pytest.fixture(scope="module")
def table():
    return DecoyDataModule(people=30).table()


@pytest.mark.parametrize("name", ["rank", "regret", "range", "normalisation"])
def test_each_directed_relation_is_found_with_its_sign_where_its_theory_holds(name):
    random = np.random.default_rng(0)
    x = random.normal(size=(3000, 4, 2)) * random.uniform(0.3, 1.5, (3000, 1, 2)) + random.normal(size=(3000, 1, 2))
    gaps, value = x[:, :, None] - x[:, None], x.sum(2)
    utility, sign = {
        "rank": (0.4 * np.sign(gaps).sum((2, 3)), 1),
        "regret": (-0.5 * (-gaps).clip(0).sum((2, 3)), 1),
        "range": ((2 * x / np.ptp(x, axis=1, keepdims=True)).sum(2), -1),
        "normalisation": (10 * value / (10 + value.mean(1, keepdims=True)), -1),
    }[name]
    chosen = (utility + random.gumbel(size=(3000, 4))).argmax(1)
    row = fit(MNL(relations=[name]), ChoiceSets(x.reshape(-1, 2), range(0, 12001, 4), chosen)).coefficients().iloc[-1]
    assert row["on"] == name and sign * row["estimate"] > 4 * row["std_error"]


@pytest.mark.filterwarnings("ignore:Every set was given")
def test_units_an_opt_out_and_a_categorys_base_change_no_fit(table):
    table = table.assign(item=["a", "b", "c"] * 600, tier=np.random.default_rng(0).choice(["x", "y", "z"], 1800))
    table["chosen"] *= table["trial"] % 5 > 0
    moved = table.assign(price=2000 - table["price"] / 7, tier=table["tier"].replace("x", "zz"))
    one, other = (
        fit(
            MNL(relations=RELATIONS, comparisons=True, comparison_smoothing=1e-3),
            sets_of(frame, ["price", "quality", "tier"], item="item", outside="none"),
        )
        for frame in (table, moved)
    )
    assert one.nll == pytest.approx(other.nll, abs=0.01)


def test_a_theory_of_ones_own_fits_as_the_same_column_would_and_is_given_again_at_load(table, tmp_path):
    fitted = fit(MNL(relations=[cheapest, "attraction"]), sets_of(table))
    marked = table.assign(cheapest=(table["price"] == table.groupby("trial")["price"].transform("min")).astype(int))
    marked = sets_of(marked, ["price", "quality", "cheapest"])
    marked.origin.better = {"cheapest": "neither"}
    assert fitted.nll == pytest.approx(fit(MNL(relations=["attraction"]), marked).nll)
    fitted.save(path := tmp_path / "model.ckpt")
    assert b"test_relations" not in path.read_bytes()
    for keys in ({"theories": [cheapest]}, {"model": MNL(relations=[f"{__name__}:cheapest", "attraction"])}):
        assert contextlogit.load(path, **keys).predict(table).equals(fitted.predict(table))
    with pytest.raises(ContextLogitError, match=r"theories=\[cheapest\]"):
        contextlogit.load(path)


def test_a_theory_that_reads_labels_gets_the_same_numbers_for_new_rows(table):
    table = table.assign(item=np.random.default_rng(0).random((600, 4)).argsort(1)[:, :3].ravel())
    table["item"] = table["item"].map(dict(enumerate("abcd")))
    fitted = fit(MNL(relations=[beside_a]), sets_of(table, item="item"))
    some = table[table.groupby("trial")["item"].transform("min") == "b"]
    assert fitted.predict(some)["probability"].tolist() == pytest.approx(
        fitted.predict(table)["probability"][some.index].tolist()
    )
    assert third_item(fitted, sets_of(table, item="item")) is None


@pytest.mark.parametrize(
    ("theories", "message"),
    [
        ([lambda batch: batch.x[:, 0]], "write it with def"),
        ({"rank": cheapest}, "already a theory"),
        ([cheapest, {"cheapest": beside_a}], "Two of model.relations"),
        (["no_such_module:theory"], "Cannot load the theory"),
        ({"sizes": lambda batch: batch.ptr.diff()}, "one number for each row"),
        ({"logs": lambda batch: batch.x[:, 0].log()}, "NaN or infinity"),
    ],
)
def test_a_theory_that_cannot_work_is_refused_with_the_reason(table, theories, message):
    with pytest.raises(ContextLogitError, match=message):
        fit(MNL(relations=theories), sets_of(table))


def test_the_fields_that_older_checkpoints_hold_give_the_columns_that_they_gave():
    term = Relations(
        names=["attraction", "compromise"], attributes=[[0], [1]], deviations=[2.0, 3.0], better=[-1, 1], outside=None
    )
    sets = ChoiceSets([[10, 4], [20, 8], [22, 7]], [0, 3], None)
    assert term.columns(None, sets).numpy() == pytest.approx(np.array([[0, np.log(2), 0], [0, 0.5, 0.5]]))
    (span,) = term.spans(None, sets).values()
    assert span.ravel() == pytest.approx([np.hypot(1, 1 / 3)] * 2)


def test_a_model_given_its_parameters_lifts_a_decoys_target_by_what_it_was_told():
    model = MNL.given([-0.1, 0.25], names=["price", "quality"], relations={"attraction": 0.8})
    p = model.probabilities(ChoiceSets([[10, 4], [20, 8], [22, 7]], [0, 3], None, ["price", "quality"]))
    assert float(p[1] / p[0]) == pytest.approx(2**0.8)
