"""Node tables as people save them give the sets of the clean one, or say what is wrong."""

import numpy as np
import pandas as pd
import pytest

from contextlogit import ContextLogitError, LinkDataModule

RANDOM = np.random.default_rng(0)
NODES = pd.DataFrame({"id": range(12), "dept": list("FNTF") * 3, "age": RANDOM.permutation(40)[:12] + 20})
EVENTS = pd.DataFrame(
    [(*RANDOM.choice(12, 2, replace=False), 60 * time) for time in range(80)], columns=["source", "target", "time"]
)
CLEAN = NODES.to_csv(index=False)


@pytest.fixture
def sets(saved):
    def sets(nodes=CLEAN, events=EVENTS, **keys):
        table = saved(nodes, "nodes.csv") if isinstance(nodes, str) else nodes
        keys = {"features": ["same_dept", "age"], "node_table": table} | keys
        return LinkDataModule(path=saved(events.to_csv(index=False), "mail.csv"), **keys).choices

    return sets


def notes(choices):
    return " ".join(choices.origin.notes)


def test_attributes_are_the_candidates_and_letters_are_levels(sets):
    choices = sets()
    chosen = choices.features[choices.ptr[:-1] + choices.chosen]
    assert chosen[:, 0].tolist() == (NODES.dept[EVENTS.source].array == NODES.dept[EVENTS.target].array).tolist()
    assert chosen[:, 1].tolist() == NODES.age[EVENTS.target].tolist()
    assert not choices.origin.notes


SHUFFLED = NODES.sample(frac=1, random_state=0).reset_index(drop=True)


@pytest.mark.parametrize(
    ("nodes", "said"),
    [
        (SHUFFLED.to_csv(), "data.node_id"),
        (SHUFFLED.reset_index(), "data.node_id"),
        (SHUFFLED.set_axis(range(1, 13)).to_csv(), "data.node_id"),
        (NODES[["dept", "age", "id"]].to_csv(index=False), "data.node_id"),
        (NODES.drop(columns="id").to_csv(), ""),
        (CLEAN + f"Total,,{NODES.age.sum()}\n", "line 14 ('Total')"),
        (CLEAN + f",,{NODES.age.sum()}\n", "line 14"),
        (CLEAN + f"12,,{NODES.age.sum()}\n", "line 14"),
        (CLEAN + "\nSource: payroll,,\n", "line 15"),
        ("Staff list,,\n\n" + CLEAN, ""),
        (pd.concat([NODES, NODES[:3]]).to_csv(index=False), "3 rows"),
    ],
)
def test_row_numbers_totals_and_repeats_change_nothing(sets, nodes, said):
    choices = sets(nodes)
    assert choices.features.tolist() == sets().features.tolist()
    assert said in notes(choices) if said else not choices.origin.notes


def test_a_first_column_that_may_only_count_gets_a_note(sets):
    nodes = SHUFFLED.rename_axis("line").to_csv()
    assert "set data.node_id=1" in notes(sets(nodes))
    assert sets(nodes, node_id=1).features.tolist() == sets().features.tolist()
    assert not sets(nodes, node_id=0).origin.notes


def test_nodes_that_the_table_lacks_are_counted_and_can_be_left_out(sets):
    nodes = NODES[3:].to_csv(index=False)
    with pytest.raises(ContextLogitError, match=r"3 of the 12 nodes have no 'age'.*data\.drop_unlisted=true"):
        sets(nodes)
    assert "counts them as different from everyone" in notes(sets(nodes, features=["same_dept"]))
    as_advised = sets(nodes, drop_unlisted=True)
    assert as_advised.features.tolist() == sets(nodes, EVENTS.query("source > 2 and target > 2")).features.tolist()
    assert "Left out 3 nodes" in notes(as_advised)


def test_a_table_with_no_header_keeps_its_first_node(sets):
    nodes = NODES.to_csv(index=False, header=False)
    with pytest.raises(ContextLogitError, match="has no header"):
        sets(nodes)
    assert sets(nodes, features=["same_1", "2"]).features.tolist() == sets().features.tolist()
    assert "data.header" not in notes(sets(nodes, features=["met"]))


def test_attributes_cannot_change(sets):
    with pytest.raises(ContextLogitError, match="differ in 'dept', and attributes cannot change"):
        sets(pd.concat([NODES, NODES[:2].assign(dept="X")]).to_csv(index=False))


def test_the_node_table_has_its_own_format(sets, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        EVENTS.to_excel(book, sheet_name="mail", index=False)
        NODES.to_excel(book, sheet_name="staff", index=False)
    with pytest.raises(ContextLogitError, match=r"data\.node_format\.sheet picks another"):
        sets(path)
    assert sets(path, node_format={"sheet": "staff"}).features.tolist() == sets().features.tolist()


@pytest.mark.parametrize("titles", [("user_id", "item_id"), ("a", "b")])
def test_two_kinds_of_node_that_share_ids_get_a_note(sets, titles):
    events = pd.DataFrame({titles[0]: np.arange(90) % 11, titles[1]: np.arange(90) % 4, "time": np.arange(90)})
    assert "data.bipartite=true" in notes(sets(None, events, features=["met"]))
    as_advised = sets(None, events, features=["met"], bipartite=True)
    assert as_advised.sizes.tolist() == [4] * 90
    assert not as_advised.origin.notes


def test_a_column_in_another_case_is_found_and_values_spelt_alike_get_a_note(sets):
    assert sets(NODES.rename(columns=str.upper)).features.equal(sets().features)
    assert "'N', 'n.'" in notes(sets(NODES.assign(dept=[*NODES.dept[:-1], "n."])))
