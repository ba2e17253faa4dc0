import itertools
import math
import tracemalloc
from collections import Counter

import numba
import numpy as np
import pytest
import torch
from scipy import stats
from torch_geometric.data import TemporalData

from benchmarks.redrawn import TRUTH, redrawn_made_up
from contextlogit import (
    LCL,
    MNL,
    ContextLogitError,
    ContextLogitWarning,
    NetworkDataModule,
    likelihood_ratio_test,
    triadic_closures,
)
from tests.networks.examples import (
    PlainNetwork,
    assert_replayed,
    assert_same,
    candidates_of,
    is_set,
    plain_replay,
    random_events,
    temporal,
    with_hubs,
)
from tests.support import quiet_fit

RULES = [
    {"include_chooser": chooser, "self_loops": loops} for chooser, loops in itertools.product([False, True], repeat=2)
]


def test_a_triangle_worked_by_hand():
    u, v, w, other = 10, 20, 30, 40
    events = [(u, v, 0), (v, w, 1), (v, other, 2), (other, u, 4), (other, u, 7), (u, w, 10)]
    choices = triadic_closures(temporal(events))
    rows = [
        [0, 0, 0, 0, 1 / math.log(11), 0],
        [0, 0, math.log(3), 1 / math.log(5), 1 / math.log(10), 1 / math.log(5)],
    ]
    assert len(choices) == 1
    assert is_set(choices, 0, rows, 0)
    assert choices.choosers.tolist() == [u]
    assert (choices.origin.nodes, choices.origin.edges, choices.origin.ordered) == (4, 5, True)


@pytest.mark.parametrize("rules", RULES, ids=str)
def test_latest_agrees_with_a_plain_replay(rules):
    graphs = [random_events(seed, nodes=5 + seed, events=40 + 8 * seed) for seed in range(15)]
    for events in [*graphs, with_hubs(0), with_hubs(1)]:
        choices = triadic_closures(temporal(events), intermediary="latest", **rules)
        assert_replayed(choices, events, **rules)
        network, closures = plain_replay(events, **rules)
        assert choices.choosers.tolist() == [u for u, _ in closures]
        assert choices.origin.edges == len(network.count)
        assert choices.origin.nodes == len(set(itertools.chain(*network.count)))


@pytest.mark.parametrize("rules", RULES, ids=str)
def test_uniform_gives_the_set_of_one_of_the_intermediaries(rules):
    for seed, events in enumerate([*map(random_events, range(6)), with_hubs(2)]):
        choices = triadic_closures(temporal(events), seed=seed, **rules)
        _, closures = plain_replay(events, **rules)
        assert len(choices) == len(closures)
        for number, (_, sets) in enumerate(closures):
            assert any(is_set(choices, number, *each) for each in sets)


def closing(events, choices, directed=True):
    """For each of the sets in turn: the plain network before its event, the event, and its candidates' ids."""
    network, sets = PlainNetwork(), iter(choices[number] for number in range(len(choices)))
    for u, w, time in sorted(events, key=lambda event: event[2]):
        if u == w:
            continue
        if w not in network.out[u] and network.into[w].intersection(network.out[u]):
            one = next(sets)
            ids = candidates_of(one)
            assert ids[one.chosen] == w
            yield network, (u, time), one, ids
        network.send(u, w, time)
        if not directed:
            network.send(w, u, time)
    assert next(sets, None) is None


def test_candidates_keep_their_ids_and_their_number_of_intermediaries():
    for events in [*map(random_events, range(4)), with_hubs(3)]:
        choices = triadic_closures(temporal(events), paths=True)
        assert choices.names[6:] == ["log_paths"] and choices.paths.dtype == torch.int16
        assert torch.equal(choices.columns[:6], triadic_closures(temporal(events)).columns)
        for network, (u, _), one, ids in closing(events, choices):
            counts = [len(network.into[i].intersection(network.out[u])) for i in ids]
            assert choices.paths[one.stored_rows()].tolist() == counts
            assert one.features[:, 6].tolist() == pytest.approx([math.log(count) for count in counts])


def test_log_paths_undoes_the_bias_of_the_intermediary():
    events, truth = redrawn_made_up(), [*TRUTH.values(), 0, 0, 0, 0, -1]
    plain, corrected = triadic_closures(events), triadic_closures(events, paths=True)
    assert ["data.paths=true" in note for note in plain.origin.notes] == [True]
    assert corrected.origin.notes == []
    for choices, biased in ((plain, True), (corrected, False)):
        fit = quiet_fit(MNL(), choices)
        table = fit.coefficients()
        misses = (table["estimate_original"] - truth[: len(table)]).abs() / table["std_error_original"]
        assert (misses[:2] > 5).all() if biased else (misses < 3).all()
        assert (likelihood_ratio_test(quiet_fit(LCL(), choices), fit).p_value < 0.01) == biased


def test_undirected_sets_hold_those_who_share_the_receivers_intermediary():
    for events in [*(random_events(seed, nodes=20, span=10**6) for seed in range(4))]:
        choices = triadic_closures(temporal(events), directed=False, intermediary="latest")
        for network, (u, time), one, ids in closing(events, choices, directed=False):
            own = {i: v for v in sorted(network.out[u], key=lambda v: network.turn[u, v]) for i in network.out[v]}
            strangers = own.keys() - {u, *network.out[u]}
            assert set(ids) == {i for i in strangers if own[i] == own[ids[one.chosen]]}
            rows = [[network.features(u, i, time)[place] for place in (0, 1, 3)] for i in ids]
            assert is_set(one, 0, rows, int(one.chosen))


def test_a_contact_counts_once_however_it_is_listed():
    events = random_events(nodes=20, span=10**6)
    once = triadic_closures(temporal(events), directed=False)
    assert_same(once, triadic_closures(temporal(events + [(w, u, t) for u, w, t in events]), directed=False))
    assert once.origin.edges == len({frozenset(event[:2]) for event in events if event[0] != event[1]})


def test_random_contacts_listed_both_ways_cannot_be_predicted(saved):
    random = np.random.default_rng(0)
    contacts = [(*random.choice(120, 2, replace=False), 100 * time) for time in range(1500)]
    module = NetworkDataModule(path=saved("".join(f"{u},{w},{t}\n{w},{u},{t}\n" for u, w, t in contacts)))
    assert "data.directed=false" in module.choices.origin.doubts[0]
    assert module.choices.origin.doubts[0] in module.choices.origin.notes
    undirected = module.variant(directed=False)
    assert (len(undirected.choices), undirected.choices.origin.notes) == (len(module.choices) // 2, [])
    fit = quiet_fit(MNL(), undirected.split.train)
    assert fit.warnings == [] and (fit.coefficients()["p_value"] > 0.01).all()
    assert float(fit.model.relative_ranks(undirected.split.test).nanmean()) == pytest.approx(0.5, abs=0.08)


def test_the_draw_is_uniform_and_independent_between_choices():
    # 900 senders reach node 0 through any of three intermediaries, which the set's size tells apart.
    events = [(v, i, 0) for v in (1, 2, 3) for i in [0, *range(10 * v, 11 * v)]]
    events += [(u, w, 1) for u in range(100, 1000) for w in (1, 1, 2, 3, 0)]
    sizes = triadic_closures(temporal(events)).sizes.tolist()
    pairs = Counter(zip(sizes[::2], sizes[1::2], strict=True))
    assert len(pairs) == 9
    assert stats.chisquare(list(pairs.values())).pvalue > 0.001


def test_the_draw_depends_on_the_seed_and_not_on_ids():
    events = random_events(events=200)
    renamed = [(10**15 - 7 * u, 10**15 - 7 * w, time) for u, w, time in events]
    choices = triadic_closures(temporal(events), seed=3)
    assert_same(choices, triadic_closures(temporal(renamed), seed=3))
    assert not torch.equal(choices.sizes, triadic_closures(temporal(events), seed=4).sizes)


def test_threads_do_not_change_the_sets():
    events, before = temporal(with_hubs(0)), torch.get_num_threads()
    try:
        torch.set_num_threads(1)
        alone = triadic_closures(events)
        torch.set_num_threads(numba.config.NUMBA_NUM_THREADS)
        assert_same(alone, triadic_closures(events))
    finally:
        torch.set_num_threads(before)


def test_large_networks_are_float32_and_keep_their_seconds(monkeypatch):
    monkeypatch.setattr("contextlogit.choices.LARGE_VALUES", 0)
    events = [(u, w, 1_700_000_000 + time / 4) for u, w, time in random_events()] + [(0, 1, 0)]
    choices = triadic_closures(temporal(events, torch.float64), intermediary="latest")
    assert choices.columns.dtype == torch.float32
    assert_replayed(choices, events, tolerance=1e-6)


def test_ties_keep_the_order_given():
    events = [(0, 1, 5), (1, 2, 5), (0, 2, 5)]
    assert len(triadic_closures(temporal(events))) == 1
    with pytest.raises(ContextLogitError, match="None of the network's 3 events closes a triangle"):
        triadic_closures(temporal(events[::-1]))


def test_notes_name_the_keys_that_change_the_sets():
    events = temporal([(0, 0, 0), (0, 1, 1), (1, 2, 2), (3, 4, 3), (4, 3, 4), (4, 5, 5), (3, 5, 6)])
    (loops,) = triadic_closures(events).origin.notes
    (chooser,) = triadic_closures(events, include_chooser=True, self_loops=True).origin.notes
    assert "1 of 7 events" in loops and "data.self_loops" in loops
    assert "In 1 sets" in chooser and "data.include_chooser" in chooser


@pytest.mark.slow
def test_memory_grows_with_the_nodes_and_not_their_square():
    def peak(nodes):
        edges = [(u + a, u + b, 0) for u in range(0, nodes, 3) for a, b in ((0, 1), (1, 2), (0, 2))]
        events = temporal(edges)
        tracemalloc.start()  # Sees every array, since the compiled passes allocate none.
        try:
            assert len(triadic_closures(events)) == nodes // 3
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(30), peak(33_000)  # Compiles, for both widths of node number.
    assert peak(90_000) < 12 * peak(9_000)


def test_float32_times_that_merge_seconds_get_a_warning():
    with pytest.warns(ContextLogitWarning, match="merge neighbouring seconds"):
        triadic_closures(temporal([(0, 1, 1.7e9), (1, 2, 1.7e9), (0, 2, 1.7e9)], torch.float32))


@pytest.mark.parametrize(
    ("events", "options", "message"),
    [
        (temporal([(0, 0, 0), (1, 1, 1)]), {}, "closes a triangle"),
        (temporal([(0, 1, math.nan)], torch.float64), {}, "t must be finite"),
        (temporal([(0.5, 1.5, 0)]), {}, "must be integer ids"),
        (TemporalData(src=torch.arange(2), dst=torch.arange(3), t=torch.arange(2)), {}, "equally long"),
        ([(0, 1, 2)], {}, "Expected a TemporalData"),
        (temporal(random_events()), {"intermediary": "lastest"}, "Did you mean 'latest'"),
        (temporal(random_events()), {"max_items": 10}, r"more than data.max_items \(10\)"),
    ],
    ids=["loops", "nan", "float ids", "lengths", "list", "intermediary", "max_items"],
)
def test_bad_events_are_refused(events, options, message):
    with pytest.raises(ContextLogitError, match=message):
        triadic_closures(events, **options)
