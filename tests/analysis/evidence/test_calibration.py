"""A quick, seeded version of `benchmarks/bench_evidence.py`."""

import numpy as np
import pytest
import torch
from scipy import stats

from benchmarks import experiments, few_menus, field_studies, lookalikes, mechanisms
from benchmarks.redrawn import TRUTH, redrawn_made_up
from contextlogit import LCL, MNL, evidence, fit, triadic_closures

# One or two for each allowance. The benchmark has many more.
LOOKALIKES = [
    *(lookalikes.curved, lookalikes.interaction_in_pairs, lookalikes.slopes_by_label, lookalikes.tailored_offers),
    *(lookalikes.nests, lookalikes.nests_of_labels, lookalikes.two_classes, lookalikes.probit, lookalikes.habits),
    *(lookalikes.first_place_without_constants, lookalikes.opting_out, lookalikes.value_for_money),
    *(lookalikes.small_panel, lookalikes.sampling_weights, lookalikes.nearly_certain, lookalikes.ties_and_tiny_sets),
    *(lookalikes.binary_and_categorical, mechanisms.some_take_the_cheapest, mechanisms.noise_differs),
    *(*field_studies.DESIGNS, field_studies.named_items_in_segments, field_studies.named_items_with_twins),
]


def name_of(line):
    return line.__name__


@pytest.mark.parametrize("line", LOOKALIKES, ids=name_of)
def test_a_lookalike_does_not_pass_for_context(line):
    assert evidence(line(0)).answer in ("no", "weak")


def test_tastes_that_hide_behind_regret_in_reverse_are_still_allowed_for():
    assert evidence(lookalikes.strong_tastes_unnamed(1023)).answer == "no"


def test_three_menus_that_hold_most_choices_do_not_sway_the_model_to_a_yes():
    found = evidence(few_menus.three_menus_and_a_tail(1082))
    assert found.answer == "weak" and found.levels["range"] < found.tests["range"]["p_value"] < 0.0003


@pytest.mark.slow
@pytest.mark.parametrize("design", ["shared_shocks", "fixed_survey", "recommender", "drifting_prices"])
def test_a_decoy_is_still_found_in_the_field(design):
    assert evidence(field_studies.WITH_A_DECOY[f"{design}_with_a_decoy"](0)).answer == "yes"


@pytest.mark.parametrize("line", mechanisms.WITH_CONTEXT, ids=name_of)
def test_a_mechanism_gets_its_own_name(line):
    assert set(evidence(line(0)).named) == set(mechanisms.WITH_CONTEXT[line])


def test_a_theory_of_ones_own_is_tested_and_named():
    def furthest(batch):
        gaps = (batch.x - batch.means[batch.index]).square().sum(1).view(-1, 4)
        return (gaps.argmax(1, keepdim=True) == torch.arange(4)).flatten()

    study = lookalikes.Study(0, n=2000, size=4, d=2)
    gaps = (((study.x - study.x.mean(1, keepdims=True)) / study.x.std((0, 1))) ** 2).sum(2)
    choices = study.choices(study.linear + (gaps == gaps.max(1, keepdims=True)))
    found = evidence(choices, theories={"furthest": furthest})
    assert (found.answer, found.named, found.tests["furthest"]["sign"]) == ("yes", ["furthest"], 1)


@pytest.mark.slow
def test_the_power_at_the_detectable_size_is_four_in_five():
    study = lookalikes.Study(0, n=1000, size=3, d=2)
    before = evidence(study.choices(study.linear))
    utility = study.linear + before.detectable_coefficients["attraction"] * np.log1p(study.dominated_count)
    p_values = [evidence(study.choices(utility)).tests["attraction"]["p_value"] for _ in range(12)]
    expected = stats.norm.isf(before.levels["attraction"] / 2) + stats.norm.ppf(0.8)
    assert stats.norm.isf(np.array(p_values) / 2).mean() == pytest.approx(expected, abs=0.7)


@pytest.mark.slow
@pytest.mark.parametrize("line", lookalikes.WITH_CONTEXT, ids=name_of)
def test_a_true_effect_is_found_and_named(line):
    found, family = evidence(line(0)), lookalikes.WITH_CONTEXT[line]
    assert found.answer == "yes"
    if line in lookalikes.CLASSIC_DECOYS:
        assert (found.named, found.tied) == ([], ["attraction", "compromise", "rank"])
    else:
        assert (found.named, found.tied) == ([family], [])
    assert found.tests[family]["sign"] == {"mean": None, "similarity": -1}.get(family, 1)
    assert any(entry["significant"] for entry in found.entries) == (family == "mean")


@pytest.mark.slow
def test_p_values_are_uniform_or_larger_without_context():
    runs = [evidence(lookalikes.interaction(seed, n=400)) for seed in range(40)]
    assert sum(found.answer == "yes" for found in runs) <= 1
    p_values = [found.tests["attraction"]["p_value"] for found in runs]
    assert stats.kstest(p_values, "uniform", alternative="greater").pvalue > 0.01
    assert np.median(p_values) < 0.75


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (lookalikes.interaction, "x0 and x1 interact"),
        (lookalikes.slopes_by_label, "the weight of x0 differs by label"),
        (lookalikes.trait_shifts_a_slope, "the weight of x1 changes with income"),
        (lookalikes.noisier_large_sets, "the noise in choices changes with the set's size"),
    ],
)
def test_what_sets_off_the_papers_test_is_named(line, cause):
    assert evidence(line(1)).explained_by[0] == cause


@pytest.mark.slow
def test_the_drawn_intermediary_is_no_context_and_paths_undo_its_bias():
    events = redrawn_made_up(events=7000, nodes=300)
    assert evidence(triadic_closures(events)).answer == "no"
    table = fit(MNL(), triadic_closures(events, paths=True)).coefficients().set_index("on")
    for name, truth in (TRUTH | {"log_paths": -1}).items():
        assert abs(table["estimate_original"][name] - truth) < 3 * table["std_error_original"][name]


def test_published_experiments_give_their_known_conclusions(shared):
    for choices in (experiments.gambles(), experiments.inference(experiments.inference_trials("E3a"))):
        found = evidence(choices)
        assert (found.answer, found.named, found.tests["attraction"]["sign"]) == ("yes", ["attraction"], 1)
    assert evidence(experiments.products()).named == ["attraction"]
    few = evidence(experiments.rectangles(experiments.rectangle_trials("E1b")))
    assert few.answer == "no" and "More varied sets" in " ".join(few.not_checked)


def test_relations_predict_the_rectangles_better_than_mlba(shared):
    errors = experiments.rectangle_errors(LCL(relations=["attraction", "compromise", "similarity"]))
    assert errors == pytest.approx([0.0023, 0.0133, 0.0021], abs=2e-4)  # By an independent fit.
    assert sum(errors) < 0.0108 + 0.0190 + 0.0020
