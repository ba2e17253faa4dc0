"""PrefLib's files give the likelihood of a plain Plackett-Luce model, written out here."""

import gzip

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

from contextlogit import MNL, ChoiceSets, ContextLogitError, PrefLibDataModule, run
from tests.support import config_of, quiet_fit

NAMES = ["Ale", "Gin: dry", "Tea, green", "Water"]
COMPLETE = [(130, [1, 2, 3, 4]), (45, [3, 1, 4, 2]), (60, [2, 3, 1, 4]), (22, [4, 2, 1, 3])]
PARTIAL = [*COMPLETE, (31, [4, 1]), (17, [2, 4, 3]), (9, [3])]


def text(orders, kind="soi", names=NAMES):
    header = [f"DATA TYPE: {kind}", "DESCRIPTION:", f"NUMBER VOTERS: {sum(count for count, _ in orders)}"]
    header += [f"ALTERNATIVE NAME {number}: {name}" for number, name in enumerate(names, 1)]
    lines = [f"{count}: {', '.join(map(str, order))}" for count, order in orders]
    return "\n".join([*(f"# {each}" for each in header), *lines]) + "\n"


def plain_nll(orders, offered):
    def nll(free):
        utility, total = np.append([0, 0], free), 0
        for count, order in orders:
            left = [*order, *({1, 2, 3, 4} - {*order} if offered else ())]
            total += count * sum(logsumexp(utility[left[place:]]) - utility[left[place]] for place in range(len(order)))
        return total

    return minimize(nll, np.zeros(3)).fun


@pytest.mark.parametrize(("orders", "unlisted"), [(COMPLETE, None), (PARTIAL, "offered"), (PARTIAL, "absent")])
def test_the_fit_is_plackett_luces(saved, orders, unlisted):
    choices = PrefLibDataModule(path=saved(text(orders)), unlisted=unlisted).choices
    assert quiet_fit(MNL(), choices).nll == pytest.approx(plain_nll(orders, unlisted == "offered"), abs=1e-5)
    assert choices.labels.item_names == NAMES
    assert choices.origin.notes == ["Left out the 9 voters whose orders put no item above another."] * (
        unlisted == "absent"
    )


def test_one_command_line_runs_it(saved, tmp_path):
    keys = [f"data.path={saved(text(COMPLETE, 'soc'), 'drinks.soc')}", "model=mnl", "logger=none", "holdout=false"]
    assert run(config_of("data=preflib", *keys), tmp_path / "run")["fit"]["nll"] == pytest.approx(
        plain_nll(COMPLETE, False)
    )


def test_ties_are_those_of_data_rank_and_a_last_tie_is_unranked(saved):
    tied = PrefLibDataModule(path=saved(text([(5, [2, "{1, 4}", 3]), (7, [3, "{1,2,4}"]), (4, [1, 4, 2, 3])], "toc")))
    ranks = [[2, 1, 4, 2]] * 5 + [[np.nan, np.nan, 1, np.nan]] * 7 + [[1, 3, 4, 2]] * 4
    frame = pd.DataFrame({"voter": np.arange(16).repeat(4), "drink": NAMES * 16, "place": np.ravel(ranks)})
    written_out = ChoiceSets.from_long(frame, situation="voter", item="drink", rank="place", constants=True)
    got, want = (quiet_fit(MNL(), each).coefficients() for each in (tied.choices, written_out))
    np.testing.assert_allclose(got.filter(regex="estimate|error"), want.filter(regex="estimate|error"), rtol=1e-6)


def test_the_old_format_and_other_ways_to_save_it_give_the_same_table(saved):
    old = ["4", *(f"{number},{name} " for number, name in enumerate(NAMES, 1)), "314,314,7"]
    old += [",".join(map(str, [count, *order])) for count, order in PARTIAL]
    new = text(PARTIAL)
    forms = ["\n".join(old), new.replace("\n", "\r\n\r\n").encode("utf-16"), gzip.compress(new.encode())]
    want, *others = (PrefLibDataModule(path=saved(each), unlisted="offered").table() for each in [new, *forms])
    for other in others:
        pd.testing.assert_frame_equal(other.drop(columns="situation"), want.drop(columns="situation"))


def test_what_is_odd_gets_a_note(saved):
    cut = text(COMPLETE, names=["Ale", "Ale", "Tea", "Water"]).replace("22: 4, 2, 1, 3\n", "")
    choices = PrefLibDataModule(path=saved(cut), unlisted="absent").choices
    assert choices.labels.item_names[:2] == ["Ale (1)", "Ale (2)"]
    for said in ("257 voters, but its orders count 235", "share a name", "no effect"):
        assert said in " ".join(choices.origin.notes)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(PARTIAL), r"Line 12 .* data\.unlisted=offered"),
        (text(PARTIAL, "soc"), "Line 12 .* lists 2 of the 4 items"),
        (text([(3, [1, 2, "{3, 1}"])]), r"Line 8 .* item 1 \(Ale\) twice"),
        (text([(3, [1, 2, 3, 5])]), "Line 8 .* item 5"),
        (text([(-3, [1, 2, 3, 4])]), "whole number of voters .* line 8"),
        (text([(2.5, [1, 2, 3, 4])]), "whole number of voters .* line 8"),
        (text([(3, [1, "{2", 3, 4])]), "line 8"),
        (text([(3, ["{1,2,3,4}"])]), "nothing to fit"),
        (text(COMPLETE, "cat"), "Only orders are read"),
        (text([]), "no orders"),
        ("voter,item,rank\n1,ale,2\n", "data=table with data.rank"),
    ],
)
def test_bad_files_are_refused_by_line(saved, content, message):
    with pytest.raises(ContextLogitError, match=message):
        PrefLibDataModule(path=saved(content)).build()
