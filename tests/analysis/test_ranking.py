"""The ranking of receivers, against a plain replay and against published figures."""

import numpy as np
import pytest
import torch

import contextlogit as cl
from contextlogit.analysis.ranking import ranking, ranks
from contextlogit.report.ranking import ranking_findings
from tests.networks.examples import Spread, candidates_of, habitual_events, random_events, temporal, write_events
from tests.support import config_of, data_of, quiet_fit


def plain_ranks(events, bipartite=False, update_every=None):
    """Of the test events, by how often the pair has met, by recency and by EdgeBank."""
    events = sorted((event for event in events if bipartite or event[0] != event[1]), key=lambda event: event[2])
    times, found = [event[2] for event in events], []
    first = sum(time <= np.quantile(times, 0.85) for time in times)
    nodes = {event[1] for event in events} | (set() if bipartite else {event[0] for event in events})
    for number, (u, w, now) in list(enumerate(events))[first:]:
        seen = number - (number - first) % update_every if update_every else number
        past = [event[:2] for event in events[:seen] if event[2] < now]
        pair, received = ({key(edge): turn for turn, edge in enumerate(past)} for key in (tuple, lambda edge: edge[1]))
        rivals = nodes - {b for a, b, t in events if (a, t) == (u, now)} - (set() if bipartite else {u})
        scores = {
            i: (past.count((u, i)), (pair.get((u, i), -1), received.get(i, -1)), (u, i) in pair) for i in {w, *rivals}
        }
        by_rule = [([scores[i][rule] for i in rivals], scores[w][rule]) for rule in range(3)]
        found.append([1 + sum((each > own) + (each >= own) for each in others) / 2 for others, own in by_rule])
    return np.array(found).T


@pytest.mark.parametrize("keys", [{}, {"bipartite": True}, {"update_every": 7}], ids=str)
def test_ranks_follow_the_protocol(keys, monkeypatch):
    monkeypatch.setattr("contextlogit.analysis.ranking._CHUNK_ROWS", 100)
    for seed in range(3):
        events = random_events(seed, nodes=15, events=300, span=60)
        links = cl.LinkDataModule(events=temporal(events), features=["pair_weight"], **keys).links
        assert (
            ranks(lambda sets: sets.columns[0], links, links.parts[2]).tolist() == plain_ranks(events, **keys).tolist()
        )


@pytest.mark.parametrize(("update_every", "figures"), [("null", [0.8206, 0.5250]), (200, [0.7290, 0.4947])])
def test_recency_and_edgebank_on_tgbl_wiki(shared, update_every, figures):
    links = data_of("tgbl-wiki", "data.features=[met]", f"data.update_every={update_every}").links
    found = 1 / ranks(lambda sets: sets.columns[0], links, links.parts[2])
    assert found.shape == (3, 23_621) and found[1:].mean(1) == pytest.approx(figures, abs=5e-5)


@pytest.mark.slow
def test_a_ranking_that_is_too_dear_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr("contextlogit.analysis.ranking._FEWEST_EVENTS", 500)
    data = cl.LinkDataModule(events=temporal(habitual_events(nodes=300)), means=False)
    model = quiet_fit(cl.MNL(), data.split.train).model
    whole, sampled = ranking(model, data), ranking(model, data.variant(max_ranked=50_000))
    assert (whole["events"], whole["sampled_candidates"]) == (600, None)
    assert (sampled["events"], sampled["sampled_candidates"]) == (500, 100)
    assert sampled["mrr"] == pytest.approx(whole["mrr"], abs=0.02)
    assert "a random sample of 600" in str(ranking_findings(sampled)) and "sample" not in str(ranking_findings(whole))


def test_curves_from_samples_match_counts_over_everyone():
    data = cl.LinkDataModule(events=temporal(habitual_events(nodes=300)), features=["pair_weight", "receive_weight"])
    ranked, full = ranking(quiet_fit(cl.MNL(), data.split.train).model, data), data.variant(sample="all").split.test
    assert ranked["drivers"][0]["features"] == ["pair_weight"]
    counts = full.features[:, 0].expm1().round()
    picked = counts[full.ptr[:-1] + full.chosen]
    points = next(curve["points"] for curve in ranked["curves"] if curve["what"] == "Events from the sender to it")
    for point, count in zip(points[:2], (0, 1), strict=True):
        assert (point["value"], point["picks"]) == (pytest.approx(count), int((picked == count).sum()))
        assert point["observed"] == pytest.approx(point["picks"] / int((counts == count).sum()), rel=0.02)


@pytest.mark.parametrize("model", ["mnl_ridge", "lcl", "own"])
def test_the_experiment_ranks_with_any_model_and_claims_no_context(model, tmp_path, capsys):
    path = write_events(tmp_path / "events.txt", habitual_events(events=1500))
    keys = ["data.features=[pair_weight,pair_wait]"] if model != "mnl_ridge" else []
    keys += ["model=regret" if model == "own" else f"model={model}", f"data.path={path}", "logger=none"]
    config = config_of("+experiment=links", *keys)
    if model == "own":
        config.model = {"_target_": f"{Spread.__module__}.Spread"}
    result = cl.run(config, tmp_path / "run")
    ranked, printed = result["ranking"], capsys.readouterr().out
    assert ranked["events"] == 225 and ranked["mrr"] > ranked["edgebank_mrr"] > 0.2
    assert "Can it tell who is next?" in printed and "Are there context effects? Yes" not in printed
    assert (tmp_path / "run/ranking.png").exists()


def test_a_model_ranks_by_its_probabilities_over_everyone():
    data = cl.LinkDataModule(events=temporal(habitual_events()), features=["pair_weight", "receive_recency"])
    model, full = quiet_fit(cl.LCL(), data.split.train).model, data.variant(sample="all").split.test
    chances = model.probabilities(full).view(len(full), -1)
    own = chances[torch.arange(len(full)), full.chosen, None]
    expected = 1 / (0.5 + ((chances > own).sum(1) + (chances >= own).sum(1)) / 2)
    assert ranking(model, data)["mrr"] == pytest.approx(float(expected.mean()), abs=1e-4)
    assert len(set(candidates_of(full))) == 150


def test_threads_do_not_change_the_ranks(monkeypatch):
    monkeypatch.setattr("contextlogit.analysis.ranking._CHUNK_ROWS", 2000)
    links, found = cl.LinkDataModule(events=temporal(habitual_events()), features=["rich"]).links, []
    for threads in (1, 2):
        monkeypatch.setattr(torch, "get_num_threads", lambda threads=threads: threads)
        found.append(ranks(lambda sets: sets.columns.double().sum(0), links, links.parts[2]))
    assert np.array_equal(*found)
