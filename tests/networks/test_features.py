"""The library of features, against their definitions."""

import math

import numpy as np
import pandas as pd
import pytest
import torch

from contextlogit import ContextLogitError, NetworkDataModule, triadic_closures
from contextlogit.data.links import LinkDataModule
from contextlogit.networks.features import LIBRARY
from tests.networks.examples import candidates_of, random_events, temporal, with_hubs, write_events

NAMES = [*LIBRARY, "pair_weight_5s", "reciprocal_weight_1m", "send_weight_3s", "receive_weight_1h"]
NAMES += ["in_degree_5s", "out_degree_1m"]


def defined(past, u, i, now, plus=1):
    """Every feature of one candidate, from a list of the earlier events."""
    streams = {
        "pair": [t for a, b, t in past if (a, b) == (u, i)],
        "reciprocal": [t for a, b, t in past if (a, b) == (i, u)],
        "send": [t for a, _, t in past if a == i],
        "receive": [t for _, b, t in past if b == i],
    }
    edges = {(a, b) for a, b, _ in past}
    mine = [b for a, b, _ in past if a == u]
    near = [{b for a, b in edges if a == node} | {a for a, b in edges if b == node} for node in (u, i)]
    paths = sum((v, i) in edges for v in set(mine))
    last, sequels = {}, []
    for a, b, _ in past:
        sequels.append((a, last.get(a), b))
        last[a] = b

    def place(partners):
        newest_first = list(dict.fromkeys(partners[::-1]))
        return math.log(min(newest_first.index(i) + 1, 64) if i in newest_first else 64)

    def before(number, end):
        """The last event before this one with the same sender (0) or receiver (1)."""
        return next(
            (event for event in past[:number][::-1] if event[end] == past[number][end]), (None, None, -math.inf)
        )

    def distinct(end, node):
        """The first events of the node's pairs."""
        return list({event[:2]: event for event in past[::-1] if event[end] == node}.values())

    def newest(end, node):
        return list(dict.fromkeys(event[1 - end] for event in past if event[end] == node))[-32:]

    def last_turn(a, b):
        return max((n for n, event in enumerate(past) if a in (None, event[0]) and b in (None, event[1])), default=-1)

    partners, sent = list(dict.fromkeys(mine[::-1])), [n for n, event in enumerate(past) if event[0] == i]
    walks = sum(
        1 / (place * len(newest(1, partner)) * len(newest(0, peer)))
        for place, partner in enumerate(partners[:8], 1)
        for peer in newest(1, partner)
        if peer != u and i in newest(0, peer)
    )
    leader, received_at = past[last_turn(None, i)][::2] if streams["receive"] else (None, None)
    values = {
        "pair_last": mine[-1:] == [i],
        "pair_returns": math.log1p(sum(a == u and b == i and first not in (None, i) for a, first, b in sequels)),
        "pair_missed": math.log1p(sum(b == i for _, b, _ in past[last_turn(u, i) + 1 :])) * (i in mine),
        "pair_popularity": math.log1p(sum(0.5 ** ((now - t) / 86_400) for t in streams["receive"])) * (i in mine),
        "reciprocal_unanswered": last_turn(i, u) > last_turn(u, i),
        "reciprocal_new": last_turn(i, u) > last_turn(u, None),
        "in_degree_5s": math.log1p(sum(0.5 ** ((now - t) / 5) for *_, t in distinct(1, i))),
        "out_degree_1m": math.log1p(sum(0.5 ** ((now - t) / 60) for *_, t in distinct(0, i))),
        "receive_from_regular": math.log(max(1, sum(a == leader for a, *_ in past[: last_turn(None, i) + 1]))),
        "receive_together": last_turn(None, u) >= 0 and past[last_turn(None, u)][2] == received_at,
        "send_new_share": len(distinct(0, i)) / (len(sent) + 0.5),
        "send_switch_share": sum(before(n, 0)[1] not in (None, past[n][1]) for n in sent) / (len(sent) + 0.5),
        "send_haste_share": sum(before(n, 1)[0] != i and past[n][2] - before(n, 1)[2] < 600 for n in sent)
        / (len(sent) + 0.5),
        "peers": math.log1p(1000 * walks) * (i not in mine),
        "follows_earlier": math.log1p(sum(first in partners[1:3] and b == i for _, first, b in sequels)),
        "trails": math.log1p(sum(a == u and before(n, 1)[0] == leader for n, (a, *_) in enumerate(past)))
        * (leader not in (None, u)),
        "met": i in mine,
        "reciprocated": (i, u) in edges,
        "pair_place": place(mine),
        "reciprocal_place": place([a for a, b, _ in past if b == u]),
        "pair_share": mine.count(i) / max(len(mine), 1),
        "in_degree": math.log(plus + sum(b == i for _, b in edges)),
        "out_degree": math.log1p(sum(a == i for a, _ in edges)),
        "shared_neighbors": math.log(plus + len(near[0] & near[1])),
        "two_paths": paths,
        "log_paths": math.log(plus + paths),
        "follows": math.log1p(sum(each[1:] == (last.get(u, "none"), i) for each in sequels)),
        "follows_own": math.log1p(sequels.count((u, last.get(u, "none"), i))),
    }
    streams["follows_own"] = [past[n][2] for n, each in enumerate(sequels) if each == (u, last.get(u, "none"), i)]
    for name, times in streams.items():
        values[f"{name}_wait"] = math.log1p(now - times[-1] if times else 1e9)
        values[f"{name}_weight"] = math.log1p(len(times))
        values[f"{name}_recency"] = 1 / math.log(2 + now - times[-1]) if times else 0
        for suffix, seconds in {"5s": 5, "1m": 60, "3s": 3, "1h": 3600}.items():
            values[f"{name}_weight_{suffix}"] = math.log1p(sum(0.5 ** ((now - t) / seconds) for t in times))
    return [float(values[name]) for name in NAMES]


def in_order(events):
    return sorted((event for event in events if event[0] != event[1]), key=lambda event: event[2])


@pytest.mark.parametrize(
    ("events", "keys", "step"),
    [(random_events(0), {}, 1), (random_events(1, 30, 200, 900), {"sample": 2}, 3), (with_hubs(0), {"sample": 2}, 37)],
    ids=["everyone", "sampled", "hubs"],
)
def test_every_feature_of_an_event_is_as_defined(events, keys, step, monkeypatch):
    monkeypatch.setattr("contextlogit.networks.features.BATCH_ROWS", 100)
    choices = LinkDataModule(events=temporal(events), features=NAMES, controls=["out_degree"], **keys).choices
    events = in_order(events)
    for number, (u, w, now) in list(enumerate(events))[::step]:
        past, one = [event for event in events if event[2] < now], choices[number]
        ids = candidates_of(one)
        assert ids[one.chosen] == w and u not in ids and one.choosers == u
        assert one.features.numpy() == pytest.approx(
            np.array([defined(past, u, i, now) for i in ids]), rel=1e-6, abs=2e-6
        )
        assert float(one.controls) == pytest.approx(math.log1p(len({b for a, b, _ in past if a == u})))


def test_closures_have_the_same_features_and_see_earlier_ties():
    events = in_order(random_events(2))
    choices, number = triadic_closures(temporal(events), features=NAMES), 0
    assert torch.equal(choices.columns[NAMES.index("in_degree")], triadic_closures(temporal(events)).columns[0])
    for place, (u, w, now) in enumerate(events):
        edges = {event[:2] for event in events[:place]}
        if (u, w) not in edges and any((u, v) in edges and (v, w) in edges for v in range(12)):
            rows = [defined(events[:place], u, i, now, plus=0) for i in candidates_of(choices[number])]
            assert choices[number].features.numpy() == pytest.approx(np.array(rows), rel=1e-6, abs=2e-6)
            number += 1
    assert number == len(choices)


def words_heard(rows):
    return rows.reverse.total("words", half_life=10) + 1000 * rows.sent.latest("words")


def test_a_feature_of_ones_own_reads_earlier_messages(tmp_path):
    events = [(*event, number % 7) for number, event in enumerate(in_order(random_events()))]
    path = write_events(tmp_path / "mail.csv", events, "{},{},{},{}", "from,to,time,words\n")
    choices = LinkDataModule(path=path, msg=["words"], features=["met", f"{__name__}:words_heard"]).choices
    assert choices.names == ["met", "words_heard"]
    assert choices.origin.schema["network"]["own"] == ["words_heard"] and __name__ not in str(choices.origin.schema)
    for number, (u, _, now, _) in enumerate(events):
        for i, value in zip(candidates_of(choices[number]), choices[number].features[:, 1].tolist(), strict=True):
            sent = [event for event in events if event[0] == int(i) and event[2] < now]
            heard = sum(words * 0.5 ** ((now - t) / 10) for _, b, t, words in sent if b == u)
            assert value == pytest.approx(heard + 1000 * (sent[-1][3] if sent else 0), abs=1e-4)


PEOPLE = pd.DataFrame({"id": range(14), "floor": [n % 3 for n in range(14)], "team": [None, None, *"abc" * 4]})


@pytest.mark.parametrize("module", [LinkDataModule, NetworkDataModule])
def test_a_node_tables_columns_are_features(module, tmp_path):
    PEOPLE.to_csv(tmp_path / "people.csv", index=False)
    path, wanted = write_events(tmp_path / "events.txt", random_events()), ["floor", "gap_floor", "same_team"]
    choices = module(events=temporal(random_events()), node_table=PEOPLE, features=wanted).choices
    assert choices.origin.nodes == 14
    for number, u in enumerate(choices.choosers.tolist()):
        rows = [[i % 3, abs(i % 3 - u % 3), i % 3 == u % 3 and min(i, u) > 1] for i in candidates_of(choices[number])]
        assert choices[number].features.tolist() == rows
    from_files = module(path=path, node_table=tmp_path / "people.csv", features=wanted)
    assert torch.equal(from_files.choices.columns.sum(1), choices.columns.sum(1))
    PEOPLE.assign(floor=1).to_csv(tmp_path / "people.csv", index=False)
    assert (from_files.variant().choices.columns[0] == 1).all()


def test_groups_leave_out_what_a_kind_of_network_cannot_have():
    events = random_events(events=600, span=10**6)
    for keys in ({"bipartite": True}, {"directed": False}):
        choices = LinkDataModule(events=temporal(events), features=["rich"], **keys).choices
        assert torch.linalg.matrix_rank(choices.features - choices.features.mean(0)) == len(choices.names)


def too_short(rows):
    return np.zeros(3)


def raw_wait(rows):
    return rows.pair.wait()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"features": ["in_degre"]}, "Did you mean 'in_degree'"),
        ({"features": []}, "data.features is empty"),
        ({"features": ["no_such_module:f"]}, "Cannot load the feature no_such_module:f"),
        ({"features": [lambda rows: 1]}, "write it with def"),
        ({"features": [too_short]}, "too_short must give a number for each"),
        ({"features": [raw_wait]}, "raw_wait must be finite"),
        ({"features": [words_heard]}, "Name its columns in data.msg"),
        ({"features": ["team"], "node_table": PEOPLE}, "such as 'a' for the node 2. Use same_team"),
        (
            {"features": ["floor"], "node_table": PEOPLE[1:]},
            "floor must be finite, but 1 of the 14 nodes have no 'floor' .0.",
        ),
        ({"node_table": PEOPLE, "node_id": "floor"}, "Expected a new id"),
        ({"node_table": PEOPLE.assign(id=range(50, 64))}, "No id in the node table"),
        ({"node_table": PEOPLE.assign(met=1)}, "both a built-in feature and a column"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_features_are_refused(keys, message):
    with pytest.raises(ContextLogitError, match=message):
        LinkDataModule(events=temporal(random_events()), **keys).build()
