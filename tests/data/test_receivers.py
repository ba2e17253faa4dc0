"""Who is next: from a saved fit, in Python and on the command line."""

import numpy as np
import pandas as pd
import pytest

import contextlogit as cl
from contextlogit.cli.predict import main
from tests.networks.examples import Spread, candidates_of, habitual_events, random_events, temporal, write_events
from tests.support import quiet_fit, random_sets


def words_heard(rows):
    return np.log1p(rows.reverse.total("words"))


def reloaded(data, folder, unfitted=None, **keys):
    quiet_fit(unfitted or cl.MNL(l2=0.01), data.choices).save(folder / "model.ckpt")
    return cl.load(folder, **keys)


@pytest.mark.parametrize("keys", [{}, {"bipartite": True}, {"directed": False}], ids=str)
def test_a_saved_fit_gives_the_probabilities_of_the_next_events_full_set(keys, tmp_path):
    *events, (sender, _, time) = everything = habitual_events(events=900)
    data = cl.LinkDataModule(events=temporal(everything), features=["basic"], controls=["habits"], **keys)
    fit, last = reloaded(data, tmp_path, cl.LCL(l2=0.01)), data.variant(sample="all").choices[-1:]
    expected = dict(zip(candidates_of(last), fit.model.probabilities(last).tolist(), strict=True))
    for given in (everything, events):  # The last event is at that moment, so it is not seen.
        found = fit.next_receivers(temporal(given), sender, top=None, at=time)
        assert dict(zip(found["receiver"], found["probability"], strict=True)) == pytest.approx(expected, rel=1e-5)
    assert found["probability"].is_monotonic_decreasing and (found["sender"] == sender).all()


def test_a_closure_fit_averages_over_the_senders_intermediaries(tmp_path):
    fit = reloaded(cl.NetworkDataModule(events=temporal(random_events()), features=["in_degree"]), tmp_path)
    edges = [(0, 1), (0, 2), (1, 3), (1, 4), (2, 4), (1, 2)]
    found = fit.next_receivers(temporal([(*edge, time) for time, edge in enumerate(edges)]), 0)
    odds = 2 ** fit.coefficients()["estimate_original"][0]
    assert found["receiver"].tolist() == [4, 3]
    assert found["probability"].tolist() == pytest.approx([(odds / (1 + odds) + 1) / 2, 1 / (1 + odds) / 2])


def test_the_command_line_with_a_model_a_feature_and_a_node_table_of_ones_own(tmp_path, capsys):
    events = [(*event, number % 7) for number, event in enumerate(habitual_events(nodes=30, events=300))]
    path = write_events(tmp_path / "mail.csv", events, "p{},p{},{},{}", "from,to,time,words\n")
    people = write_events(tmp_path / "people.csv", [(n, n % 3) for n in range(31)], "p{},t{}", "id,team\n")
    data = cl.LinkDataModule(path=path, msg=["words"], node_table=people, features=["met", "same_team", words_heard])
    fit = reloaded(data, tmp_path, Spread(), model=Spread)
    expected = fit.next_receivers(path, ["p3", "p30"], top=4, features=[words_heard])
    typed = [str(tmp_path), str(path), "--sender", "p3", "--model", f"{Spread.__module__}.Spread"]
    with pytest.raises(SystemExit):
        main(typed)
    assert "words_heard. Pass each as features=[function], or as --feature" in capsys.readouterr().err
    typed += ["--feature", f"{__name__}:words_heard"]
    main(typed)
    assert capsys.readouterr().out.split()[3:5] == ["p3", expected["receiver"][0]]
    main([*typed, "--sender", "p30", "--top", "4", "-o", str(tmp_path / "next.csv")])
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "next.csv"), expected, check_dtype=False)


def test_bad_requests_are_refused(tmp_path):
    events = temporal(random_events())
    fit = reloaded(cl.LinkDataModule(events=events), tmp_path)
    for keys, message in [({"sender": 99}, "no sender '99'"), ({"sender": 1, "top": 0}, "top must be 1 or more")]:
        with pytest.raises(cl.ContextLogitError, match=message):
            fit.next_receivers(events, **keys)
    with pytest.raises(cl.ContextLogitError, match="Fit one with data=links"):
        quiet_fit(cl.MNL(), random_sets()).next_receivers(events, 1)
