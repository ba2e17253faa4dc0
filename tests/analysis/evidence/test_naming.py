import pytest

from contextlogit.analysis.evidence import score
from contextlogit.analysis.evidence.naming import name_by_elimination


@pytest.mark.parametrize(
    ("range_alone", "range_beside_rank", "expected"),
    [
        (1e-9, 0.3, (["rank"], [], False)),
        (1e-9, 5e-4, (["rank"], [], True)),
        (1e-9, 1e-7, (["rank", "range"], [], False)),
        (0.4, 1e-7, (["rank", "range"], [], False)),
    ],
)
def test_a_second_family_is_named_only_if_it_is_clear_beside_the_first(range_alone, range_beside_rank, expected):
    alone = {name: score.Test(1.0, 1, p) for name, p in {"mean": 0.5, "rank": 1e-20, "range": range_alone}.items()}

    def given(name, _):
        return score.Test(1.0, 1, {"mean": 0.5, "rank": 1e-12, "range": range_beside_rank}[name])

    candidates = [name for name, test in alone.items() if test.p < 0.01]
    assert name_by_elimination(candidates, alone, given, lambda _: 1.0) == expected


def test_a_weak_family_that_just_suffices_gives_way_to_a_strong_one_that_adds_to_it():
    alone = {"mean": 0.5, "attraction": 1e-7, "rank": 1e-13, "range": 0.3}
    beside = {("rank", "attraction"): 0.005, ("range", "attraction"): 0.005, ("range", "rank"): 1e-6}
    beside |= {("rank", "range"): 1e-16, ("attraction", "range"): 1e-8, ("rank", "attraction", "range"): 1e-6}
    beside["range", "attraction", "rank"] = 1e-6

    def given(name, held):
        return score.Test(1.0, 1, beside.get((name, *sorted(held)), 0.4))

    tests = {name: score.Test(1.0, 1, p) for name, p in alone.items()}
    assert name_by_elimination(["attraction", "rank"], tests, given, lambda _: 1.0).named == ["rank", "range"]


@pytest.mark.parametrize(
    ("entry_alone", "entry_beside_regret", "expected"),
    [(1e-3, 0.3, (["regret"], [])), (1e-5, 0.3, ([], ["mean", "regret"])), (1e-5, 1e-3, (["mean"], []))],
)
def test_one_entry_of_a_is_as_simple_a_theory_as_any(entry_alone, entry_beside_regret, expected):
    alone = {"mean": score.Test(1.0, 9, 5e-4), "regret": score.Test(1.0, 1, 1e-4)}

    def best_entry(given):
        return entry_beside_regret if given else entry_alone

    found = name_by_elimination(list(alone), alone, lambda name, _: alone[name]._replace(p_value=0.2), best_entry)
    assert (found.named, found.tied) == expected
