import json

import numpy as np
import pytest
import torch

from benchmarks import lookalikes
from contextlogit import LCL, MNL, ChoiceSets, ContextLogitError, evidence, fit, likelihood_ratio_test
from contextlogit.analysis.evidence import answer, trial
from contextlogit.analysis.evidence.dependence import Dependence
from contextlogit.analysis.evidence.sample import Sample
from contextlogit.analysis.evidence.score import Scores
from contextlogit.analysis.evidence.source import Source
from contextlogit.analysis.evidence.variables import Options, Variables
from contextlogit.data.decoy import DecoyDataModule
from contextlogit.kernels.dense_logit import fit_logit
from tests.support import lcl_choices, random_sets


def p_values(found):
    return [test["p_value"] for test in found.tests.values()]


def dependence_of(choices):
    sample = Sample(Source(choices), 10**6)
    return Dependence(sample, sample.outcomes, Variables(sample, Options()))


def test_the_summary_is_plain_json_with_the_promised_keys():
    summary = json.loads(json.dumps(evidence(lcl_choices(600)).summary(), allow_nan=False))
    assert {"answer", "named", "explained_by", "tests", "allowed_for", "not_checked"} <= set(summary)
    assert " ".join(summary["tests"]) == "mean attraction compromise similarity rank regret range normalisation"
    assert list(summary["detectable"]) == list(summary["tests"]) and summary["tied"] == []
    assert set(summary["tests"]["mean"]) == {"statistic", "df", "p_value", "p_value_given_others", "sign"}
    assert "tailored" in summary["not_checked"][0]


def test_only_the_true_entry_holds_and_its_size_is_right():
    (entry,) = (each for each in evidence(lookalikes.one_entry(0)).entries if each["significant"])
    assert (entry["of"], entry["on"]) == ("x0", "x1")
    study = lookalikes.Study(0)
    truth = 0.4 * study.feature(0).std() * study.feature(1).std()
    assert abs(entry["estimate"] - truth) < 3 * entry["std_error"]


def test_the_score_test_agrees_with_the_likelihood_ratio_where_both_hold():
    choices = lcl_choices(3000, effects=[(1, 0, 0.05)], smallest=2)
    dependence, x = dependence_of(choices), choices.features.numpy()
    outcomes = dependence.outcomes
    means = x - outcomes.centred(x, outcomes.uniform)
    plain = fit_logit(outcomes, x, np.zeros(3))
    test = Scores(dependence, plain.p, x, (x[:, :, None] * means[:, None]).reshape(-1, 9)).given().test(np.arange(9))
    ratio = likelihood_ratio_test(fit(LCL(), choices), mnl := fit(MNL(), choices))
    assert plain.nll == pytest.approx(mnl.nll)
    assert test.df == ratio.df and test.statistic == pytest.approx(ratio.statistic, rel=0.15)


def test_in_pairs_only_the_antisymmetric_part_of_a_is_tested():
    study = lookalikes.Study(0, size=2, d=2)
    symmetric = evidence(study.choices(study.linear + study.mean(0) * study.feature(0)))
    assert symmetric.answer == "no" and symmetric.tests["mean"]["df"] == 1
    assert "symmetric part of A" in " ".join(symmetric.not_checked)
    assert evidence(study.choices(study.linear + study.mean(0) * study.feature(1))).answer == "yes"


def test_better_decides_what_dominates():
    choices = DecoyDataModule(people=100).choices
    assert evidence(choices).better == {"price": "lower", "quality": "higher"}
    turned = evidence(choices, {"price": "higher", "quality": "lower"})
    assert turned.better == {"price": "higher", "quality": "lower"}
    assert turned.tests["attraction"]["statistic"] != evidence(choices).tests["attraction"]["statistic"]
    with pytest.raises(ContextLogitError, match=r"no attribute.*price"):
        evidence(choices, {"prize": "lower"})
    with pytest.raises(ContextLogitError, match="higher, lower or neither"):
        evidence(choices, {"price": "less"})


def one_set_again_and_again():
    return ChoiceSets(np.tile([[0.0, 1], [1, 0], [0.4, 0.4]], (300, 1)), range(0, 901, 3), np.arange(300) % 3)


def doubted():
    choices = lcl_choices(300)
    choices.origin.doubts.append("99999 may stand for a missing price.")
    return choices


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: random_sets(30), "the test needs 50"),
        (lambda: random_sets(200, largest=1), "There are 0 choices"),
        (lambda: random_sets(300, choosers=torch.arange(300) % 5), "are 5 choosers"),
        (lambda: random_sets(200, features=21), "at least"),
        (
            lambda: random_sets(300, features=6, smallest=2, largest=2, choosers=torch.arange(300) % 12),
            "at least|takes",
        ),
        (one_set_again_and_again, "Every set has the same items"),
        (doubted, "99999"),
    ],
)
def test_it_says_when_it_cannot_tell(make, reason):
    found = evidence(make())
    assert found.answer == "cannot tell" and not found.named
    assert any(part in found.reason for part in reason.split("|"))


def test_thinned_sets_keep_a_logits_coefficients_even_with_a_poor_guide():
    study = lookalikes.Study(0, n=3000, size=60, d=2)
    source = Source(study.choices(study.linear))
    sample = Sample(source, 40_000, utility=lambda rows: 2 * source.features(rows)[0])
    fitted = fit_logit(sample.outcomes, source.features(sample.rows).T, np.zeros(2))
    assert sample.thinned and len(sample.rows.stored) < 25_000
    assert fitted.coefficients == pytest.approx(study.theta, abs=0.07)


def test_large_data_is_sampled_says_so_and_effort_reads_more(monkeypatch):
    monkeypatch.setattr(trial, "MOST_VALUES", 400_000)
    study = lookalikes.Study(1, n=2500, size=40, d=2)
    study.x += study.normal(2500, 1, 2)
    choices = study.choices(study.linear + 0.6 * study.mean(0) * study.feature(1))
    little, more = evidence(choices), evidence(choices, effort=2)
    assert little.named == more.named == ["mean"]
    assert little.sample["choices"] < more.sample["choices"] and little.sample["items"] < 10
    assert "more than 30 items: all" in " ".join(little.not_checked)
    with pytest.raises(ContextLogitError, match="1 or more"):
        evidence(choices, effort=0)


def test_a_sample_near_a_threshold_is_followed_by_a_larger_one(monkeypatch):
    monkeypatch.setattr(trial, "MOST_CHOICES", 500)
    study = lookalikes.Study(0, n=3000, size=3, d=2)
    choices = study.choices(study.linear + 0.8 * study.dominates)
    assert (found := evidence(choices)).answer == "yes" and found.sample["choices"] == 2000
    monkeypatch.setattr(answer, "_MORE", 1)
    assert evidence(choices).tests["attraction"]["p_value"] > 1000 * found.tests["attraction"]["p_value"]


def test_the_best_single_column_gets_its_own_tests_p_value_times_their_number():
    choices = lcl_choices(500, smallest=2, choosers=torch.arange(500) % 100)
    dependence, x = dependence_of(choices), choices.features.numpy()
    outcomes = dependence.outcomes
    means = x - outcomes.centred(x, outcomes.uniform)
    added = np.column_stack([x[:, 1] * means[:, 0], np.random.default_rng(0).normal(size=(len(x), 39))])
    scores = Scores(dependence, fit_logit(outcomes, x, np.zeros(3)).p, x, added).given()
    alone, together = scores.test(np.arange(1)), scores.test(np.arange(40), seek_one=True)
    assert together.p_value == pytest.approx(alone.p_value * 40 / 0.1, rel=1e-6)
    assert together.p_value < scores.test(np.arange(40)).p_value
