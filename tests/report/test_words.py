import shutil

import pytest

import contextlogit
from benchmarks import lookalikes
from contextlogit import ChoiceDataModule
from contextlogit.report import verdict
from contextlogit.report.page import write_run_page
from contextlogit.report.result_files import read_result
from contextlogit.sections.stored import reopened
from tests.support import ROOT, config_of


def simulated(line):
    return ChoiceDataModule(getattr(lookalikes, line)(0), name=line)


def run(folder, *overrides, line=None):
    config = config_of("logger=none", "holdout=false", "data=synthetic-decoy", *overrides)
    if line:
        config.data = {"_target_": "tests.report.test_words.simulated", "line": line}
    contextlogit.run(config, folder)
    return read_result(folder)


def said(result):
    return {each["heading"]: " ".join(each["sentences"]) for each in result["sections"]}


@pytest.fixture(scope="module")
def decoy(tmp_path_factory):
    return run(tmp_path_factory.mktemp("decoy"), "model.relations=[attraction]", "folds=2")


def test_a_decoy_effect_is_the_first_answer_and_is_named_and_sized(decoy):
    answers = said(decoy)
    assert next(iter(answers)) == verdict.QUESTION and answers[verdict.QUESTION].startswith("Yes")
    assert "decoy effect" in answers["Which?"] and "lower price and higher quality" in answers["Which?"]
    assert "Where the set's mean" not in answers["Which?"]
    assert "An item gains 0.6" in " ".join(answers.values())
    assert "lower price" in answers["What counts, in an average set?"]
    assert "Over 2 folds (by chooser), yes" in answers["Does it predict better than the MNL, in cross-validation?"]
    assert "third_item" in decoy["figures"]


def test_a_negative_dominance_term_is_not_called_attraction(tmp_path):
    which = said(run(tmp_path, "data.attraction=-1"))["Which?"]
    assert which.startswith("Repulsion") and "Attraction" not in which and "decoy" not in which


def test_a_lookalike_gets_a_no_its_cause_and_no_marked_entry(tmp_path):
    result = run(tmp_path, line="interaction")
    answers = said(result)
    assert result["lrt"]["p_value"] < 1e-6 and answers[verdict.QUESTION].startswith("No.")
    assert "x0 and x1 interact" in answers[verdict.QUESTION] and "Which?" not in answers
    assert "Bold rows" not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_rise_in_a_disliked_features_coefficient_is_worded_as_less_dislike(decoy):
    assert verdict.counts("price", 0.5, decoy) == "price counts against an item less"
    assert verdict.counts("quality", 0.5, decoy) == "quality counts for more"


def test_another_models_coefficients_are_printed_and_drawn(tmp_path):
    result = run(tmp_path, "model=regret", "data.people=30", "evidence=false")
    assert "lower price" in said(result)["What counts?"]
    assert "coefficients" in result["figures"] and "A" not in result["figures"]


def test_a_result_of_the_first_format_still_renders_and_claims_nothing(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fitting/format-1", tmp_path / "old")
    result = reopened(folder, read_result(folder))
    assert said(result)[verdict.QUESTION].startswith("This run did not test that")
    assert verdict.QUESTION in write_run_page(folder, result).read_text(encoding="utf-8")
