"""Rankings and worst picks, as each kind of model scores them, against plain loops."""

import pytest
import torch

import contextlogit as cl
from tests.support import random_sets

MODELS = {
    "mnl": cl.MNL,
    "lcl with every term": lambda: cl.LCL(curves=True, products=True, relations=["attraction", "similarity"]),
    "regret": cl.Regret,
}


def at_random(model, choices):
    model.build(choices)
    with torch.no_grad():
        for each in model.parameters():
            each.normal_(std=0.4, generator=torch.Generator().manual_seed(0))
    return model


def as_worst_picks(shown):
    """The row after the chosen one is closed, and in every other set the pick is of the worst."""
    stages = shown[:]
    stages.excluded = torch.zeros(shown.items, dtype=torch.bool)
    stages.excluded[shown.starts + (shown.chosen + 1) % shown.sizes] = True
    stages.signs = torch.tensor([1, -1]).repeat(len(shown) // 2)
    return stages


@pytest.mark.parametrize("kind", MODELS)
def test_a_stage_keeps_the_context_of_the_set_as_shown(kind):
    shown = random_sets(200, smallest=3, largest=6)
    model, stages = at_random(MODELS[kind](), shown), as_worst_picks(shown)
    utilities = model.log_probabilities(shown).split(shown.sizes.tolist())
    closed = stages.excluded.split(shown.sizes.tolist())
    nll, ranks = 0.0, []
    for utility, is_closed, sign, chosen in zip(utilities, closed, stages.signs, shown.chosen, strict=True):
        utility = sign * utility
        nll -= float(utility[chosen] - utility[~is_closed].logsumexp(0))
        ranks.append(float((utility[~is_closed] > utility[chosen]).sum() / ((~is_closed).sum() - 1)))
    assert model.nll(stages) == pytest.approx(nll, rel=1e-10)
    assert model.relative_ranks(stages).tolist() == pytest.approx(ranks)
    assert not model.probabilities(stages)[stages.excluded].any()


@pytest.mark.parametrize("model", [cl.MixedLogit(components=2), cl.MNL(random={"x0": "normal", "x1": "lognormal"})])
def test_the_worst_item_is_the_best_by_minus_the_features(model):
    shown = random_sets(40, smallest=3, largest=6)
    worst, mirrored = shown[:], cl.ChoiceSets(-shown.features, shown.ptr, shown.chosen)
    worst.signs = -torch.ones(len(shown))
    assert at_random(model, shown).nll(worst) == pytest.approx(model.nll(mirrored), rel=1e-10)
