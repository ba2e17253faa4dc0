import math

import pytest
import torch
from scipy.stats import chisquare, rankdata

from contextlogit import DLCL, LCL, MNL, ChoiceSets, ContextLogitError, MixedLogit
from tests.support import lcl_choices, quiet_fit, random_sets


def test_the_restaurant_example():
    burger, taco, steak, caviar = [-1, 2, -1], [-1, 1, -2], [1, 0, 1], [1, -3, 2]
    names = ["price", "speed", "wine"]
    menus = ChoiceSets([burger, taco, steak, burger, steak, caviar], [0, 2, 4, 6], None, names)
    # Price acts on speed and on wine, so it is the column.
    model = LCL.given([-1, 1, 1], [[0, 0, 0], [-1, 0, 0], [1, 0, 0]], names=names)
    tastes = torch.tensor([[-1, 2, 0], [-1, 1, 1], [-1, 0, 2]], dtype=torch.float64)
    expected = (menus.features.reshape(3, 2, 3) @ tastes[..., None]).softmax(1)
    torch.testing.assert_close(model.probabilities(menus), expected.flatten())


def test_the_dlcl_expresses_an_effect_that_the_lcl_cannot():
    """The paper's second example: the first three sets fix the LCL's coefficient in the fourth."""
    means = torch.tensor([[1.0, 0, 0], [2, 0, 0], [0, 1, 0], [0, 2, 0]]).repeat_interleave(2, 0)
    pairs = means[:, None] + torch.tensor([[0, 0, 0.5], [0, 0, -0.5]])
    none = [0, 0, 0]
    truth = DLCL.given([none, none, [6, -12, 0]], [none, none, [-5, 8, 0]], [0.48, 0.48, 0.04])
    shares = (
        truth.probabilities(ChoiceSets(pairs.flatten(0, 1).double(), range(0, 17, 2), None))
        .view(4, 2, 2)[:, 0]
        .flatten()
    )
    choices = ChoiceSets(pairs.flatten(0, 1).double(), range(0, 17, 2), [0, 1] * 4, weights=shares)
    entropy = -float(shares @ shares.log())
    assert quiet_fit(LCL(), choices).nll - entropy > 0.04
    assert quiet_fit(DLCL(), choices).nll - entropy < 1e-4


@pytest.mark.parametrize(
    "model",
    [
        MNL.given([1, -1]),
        LCL.given([1, -1], [[0, 1], [0.5, 0]]),
        MixedLogit.given([[2, -2], [0, 1]], [0.3, 0.7]),
        DLCL.given([[2, -2], [0, 1]], [[0, 1], [0.5, 0]], [0.3, 0.7]),
    ],
    ids=lambda model: model.name,
)
def test_simulated_choices_follow_the_probabilities(model):
    one = random_sets(1, 2, smallest=5, largest=5)
    many = one[[0] * 20_000]
    drawn = model.simulate(many, seed=3).chosen
    assert chisquare(drawn.bincount(), 20_000 * model.probabilities(one)).pvalue > 0.01
    assert torch.equal(drawn, model.simulate(many, seed=3).chosen)
    assert not torch.equal(drawn, model.simulate(many, seed=4).chosen)


def test_relative_ranks_average_ties_and_skip_sets_of_one():
    sets = random_sets(300, 2)
    choices, model = ChoiceSets(sets.features.round(), sets.ptr, sets.chosen), LCL.given([1, 0.7], [[0, 1], [0.3, 0]])
    expected = [
        (rankdata(-each)[chosen] - 1) / (len(each) - 1) if len(each) > 1 else math.nan
        for each, chosen in zip(model.probabilities(choices).split(choices.sizes.tolist()), choices.chosen, strict=True)
    ]
    assert model.relative_ranks(choices).tolist() == pytest.approx(expected, nan_ok=True)


def test_effects_reads_as_acts_on():
    A = quiet_fit(LCL(effects={"x0": ["x1", "x2"]}), lcl_choices()).model.unpack()["A"]
    assert (A != 0).nonzero().tolist() == [[1, 0], [2, 0]]


@pytest.mark.parametrize("seed", range(3))
def test_units_and_order_do_not_change_the_fit(seed):
    choices, generator = lcl_choices(400, seed=seed), torch.Generator().manual_seed(seed)
    order = torch.randperm(3, generator=generator)
    shuffled = choices[torch.randperm(400, generator=generator)]
    rescaled = (shuffled.features * torch.tensor([1e6, 1.0, 1e-5]) + torch.tensor([3e6, -40.0, 0.0]))[:, order]
    first, second = (quiet_fit(LCL(), each) for each in (choices, ChoiceSets(rescaled, shuffled.ptr, shuffled.chosen)))
    assert second.nll == pytest.approx(first.nll, abs=1e-7)
    torch.testing.assert_close(second.model.unpack()["A"], first.model.unpack()["A"][order][:, order])


def test_knots_suit_features_that_are_binary_or_mostly_zero():
    sets = random_sets(2000)
    x = sets.features
    rows = torch.stack([x[:, 0], (x[:, 1] > 0).double(), (x[:, 2] - 2).clamp(min=0)], 1)
    fit = quiet_fit(MNL(curves=True), ChoiceSets(rows, sets.ptr, sets.chosen))
    knots = fit.coefficients().query("parameter == 'curves'").groupby("on")["knot"]
    assert list(knots.groups) == ["x0", "x2"]
    assert knots.min()["x2"] > 0
    assert fit.warnings == []


def test_no_knot_lies_where_items_are_always_chosen():
    sets = random_sets(2000, 1, smallest=3)
    rows = sets.features.clone()
    rows[(sets.ptr[:-1] + sets.chosen)[:300]] += 20
    fit = quiet_fit(MNL(curves=True), ChoiceSets(rows, sets.ptr, sets.chosen))
    assert 0 < fit.coefficients()["knot"].max() < 10


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LCL(l2=-1), "model.l2 must be zero or more"),
        (lambda: LCL(rank=2, l1=0.1), "cannot be combined"),
        (lambda: LCL(rank=4).build(random_sets()), "at most the number of features"),
        (lambda: LCL(effects={"x0": ["x7"]}).build(random_sets()), "'x7', which is no feature"),
        (lambda: DLCL(components=2).build(random_sets()), "must be 3 or null"),
        (lambda: LCL().nll(random_sets()), "Fit it first"),
        (lambda: MNL.given([1, 2]).nll(random_sets()), "needs the features"),
        (lambda: MixedLogit.given([[1, 2]], [0.5, 0.6]), "sum to 1"),
        (lambda: MNL().build(ChoiceSets([[1.0], [math.nan]], [0, 2], [0], ["price"])), "'price' holds a NaN"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ContextLogitError, match=message):
        make()
