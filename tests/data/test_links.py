"""Every event as a choice: the sets, their sampling, and that nothing leaks."""

import math

import numpy as np
import pytest
import torch

from contextlogit import LCL, MNL, ContextLogitError, LinkDataModule
from contextlogit.analysis.ranking import ranking
from contextlogit.report.ranking import ranking_findings
from tests.networks.examples import candidates_of, habitual_events, random_events, temporal, write_events
from tests.support import quiet_fit

RICH = {"features": ["rich"], "controls": ["habits"]}
KINDS = [{}, {"bipartite": True}, {"directed": False}]


def test_goldfishs_teaching_example(shared):
    folder = shared / "data/social-evolution"
    features = ["met", "reciprocated", "two_paths"]
    choices = LinkDataModule(path=folder / "calls.csv", node_table=folder / "actors.csv", features=features).choices
    assert choices.sizes.tolist() == [83] * 439
    fit = quiet_fit(MNL(), choices)
    table = fit.coefficients()
    assert fit.nll == pytest.approx(696.72, abs=0.005)
    assert table["estimate_original"].tolist() == pytest.approx([5.19690, 1.39802, -0.23036], abs=1e-4)
    assert table["std_error_original"].tolist() == pytest.approx([0.17397, 0.17300, 0.21554], abs=1e-4)


@pytest.mark.parametrize("model", [MNL, LCL])
def test_sampled_fits_agree_with_the_full_fit(model):
    keys = {"events": temporal(habitual_events()), "features": ["pair_weight", "receive_recency"]}
    full = quiet_fit(model(), LinkDataModule(**keys, sample="all").choices).coefficients()

    def misses(choices):
        table = quiet_fit(model(), choices).coefficients()
        return (table["estimate_original"] - full["estimate_original"]).abs() / table["std_error_original"]

    for seed in range(3):
        choices = LinkDataModule(**keys, seed=seed).choices
        assert choices.sizes.max() <= 48 and misses(choices).max() < 1
    choices.offsets = None
    assert misses(choices).max() > 5


def test_a_sampled_sets_mean_is_over_everyone(monkeypatch):
    keys = {"events": temporal(habitual_events(nodes=300, events=600)), "features": ["pair_weight", "in_degree"]}
    exact = LinkDataModule(**keys, sample="all").choices.features.view(600, -1, 2).mean(1)
    assert torch.allclose(LinkDataModule(**keys).choices.means, exact, atol=1e-6)
    monkeypatch.setattr("contextlogit.data.links._ROWS_FOR_MEANS", 1000)
    choices = LinkDataModule(**keys).choices
    assert any("mean over everyone is estimated" in note for note in choices.origin.notes)
    assert choices.means.mean(0).tolist() == pytest.approx(exact.mean(0).tolist(), rel=0.02)


@pytest.mark.parametrize("keys", KINDS, ids=str)
def test_changing_later_events_never_changes_an_earlier_set(keys):
    # Everyone is in an early event, so that the nodes stay the same. Times are tied, and so is the cut.
    events = [(node, (node + 1) % 120, 0) for node in range(120)] + random_events(0, 120, 1500, 300)
    early = [event for event in events if event[2] < 200]
    at_the_cut = [event for event in events if event[2] == 200 and event[0] != event[1]]
    others = [(u, (w + 1) % 120, t) for u, w, t in random_events(1, 120, 900, 300) if t >= 200]
    first, second = (
        LinkDataModule(events=temporal(each), **RICH, **keys)
        for each in (events, early + at_the_cut + others)  # The sort keeps `others` after the events that they tie.
    )
    count = int((first.links.events.chooses & (first.links.events.time <= 200)).sum()) - keys.get("bipartite", 0)
    one, other = first.choices[:count], second.choices[:count]
    assert candidates_of(one) == candidates_of(other)
    for field in ("features", "chosen", "controls", "means"):
        assert torch.equal(getattr(one, field), getattr(other, field)), field
    assert not torch.equal(first.choices[: count + 50].controls, second.choices[: count + 50].controls)


@pytest.mark.parametrize("keys", KINDS, ids=str)
@pytest.mark.slow
def test_receivers_drawn_uniformly_are_ranked_at_chance(keys):
    data = LinkDataModule(events=temporal(random_events(0, 120, 6000, 3000)), means=False, **RICH, **keys)
    ranked = ranking(quiet_fit(MNL(l2=0.001), data.split.train).model, data)
    by_chance = 1 / np.arange(1, ranked["candidates"] + 1)
    error = by_chance.std() / math.sqrt(ranked["events"])
    assert ranked["mrr"] == pytest.approx(by_chance.mean(), abs=3 * error)
    assert ranked["recency_mrr"] == pytest.approx(by_chance.mean(), abs=3 * error)
    assert "Nothing clearly." in str(ranking_findings(ranked))


def test_the_split_is_at_quantiles_of_time_and_a_limit_keeps_the_latest_training_events():
    events = sorted((event for event in random_events(events=400) if event[0] != event[1]), key=lambda event: event[2])
    times = np.array([event[2] for event in events])
    first, second = ((times <= cut).sum() for cut in np.quantile(times, [0.7, 0.85]))
    data = LinkDataModule(events=temporal(events))
    assert list(map(len, data.split)) == [first, second - first, len(events) - second]
    few = data.variant(max_choices=100)
    assert len(few.choices) == 100 and any("data.max_choices" in note for note in few.choices.origin.notes)
    assert torch.equal(few.split.train.features, data.split.train[-len(few.split.train) :].features)


def test_a_bipartite_networks_sides_may_share_ids(tmp_path):
    events = [(u, w % 5, t) for u, w, t in random_events()]
    choices = LinkDataModule(events=temporal(events), bipartite=True).choices
    assert len(choices) == len(events) and candidates_of(choices) == [*range(5)] * len(events)
    found = LinkDataModule(path=write_events(tmp_path / "edits.txt", events, "user{} page{} {}"), time=2).choices
    assert torch.equal(found.columns, choices.columns) and "among the 5 receivers" in found.origin.notes[0]


def test_an_undirected_contact_is_one_choice_and_counts_for_both_nodes():
    events = [(0, 1, 0), (1, 0, 0), (1, 2, 1), (2, 0, 2), (0, 1, 3)]
    choices = LinkDataModule(events=temporal(events), directed=False, features=["met"]).choices
    assert choices.choosers.tolist() == [0, 1, 2, 0]
    assert choices.features.view(4, 2).tolist() == [[0, 0], [1, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sample": 1}, "data.sample must be a whole number from 2 up, or auto, or all"),
        ({"update_every": 0}, "data.update_every must be"),
        ({"rank_on": "train"}, "data.rank_on must be test or validation"),
        ({"bipartite": True, "directed": False}, "leave data.directed=true"),
        ({"max_items": 100}, "Lower data.max_choices or data.sample"),
        ({"events": temporal([(0, 1, 0), (1, 0, 1)])}, "fewer than two nodes to choose from"),
        ({"events": temporal([(0, 0, 0), (1, 1, 1)])}, "fewer than two nodes to choose from"),
        ({"events": temporal([(0, 1, 0), (1, 2, 0), (2, 0, 0)])}, "too few different times"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_settings_and_networks_are_refused(keys, message):
    with pytest.raises(ContextLogitError, match=message):
        _ = LinkDataModule(**{"events": temporal(random_events())} | keys).split
