import math

import pytest
import torch

import contextlogit as cl
from tests.support import lcl_choices, quiet_fit, random_sets


def test_regret_equals_a_plain_loop(monkeypatch):
    monkeypatch.setattr(cl.Regret, "chunk_rows", 40)
    choices, b = random_sets(30), [0.7, -1.2, 0.1]
    model = cl.Regret().build(choices)
    model.b.data = torch.tensor(b, dtype=torch.float64)
    rows, wanted = (choices.features - choices.features.mean(0)) / choices.features.std(0), []
    for x in rows.split(choices.sizes.tolist()):
        places = range(len(x))
        regrets = [
            sum(math.log1p(math.exp(b[p] * (x[j, p] - x[i, p]))) for j in places if j != i for p in range(3))
            for i in places
        ]
        wanted.append((-torch.tensor(regrets, dtype=torch.float64)).softmax(0))
    torch.testing.assert_close(model.probabilities(choices), torch.cat(wanted))


def test_regret_on_pairs_is_the_mnl_and_it_states_its_limit():
    pairs = lcl_choices(300, smallest=2, largest=2)
    regret, mnl = (quiet_fit(model, pairs).coefficients() for model in (cl.Regret(), cl.MNL()))
    for column in ("estimate_original", "std_error_original"):
        assert regret[column].tolist() == pytest.approx(mnl[column].tolist(), abs=1e-5)
    with pytest.raises(cl.ContextLogitError, match=r"model\.max_set_size"):
        cl.fit(cl.Regret(max_set_size=1), pairs)


def test_a_nest_of_unknown_items_is_refused():
    with pytest.raises(cl.ContextLogitError, match=r"'a', which is no item.*data\.item"):
        cl.fit(cl.Nested(nests={"near": ["a", "b"]}), lcl_choices(20))


def test_deep_sets_learns_a_context_effect_and_ignores_the_order_of_items():
    choices, unseen = (lcl_choices(1500, effects=[(1, 0, 1.5)], smallest=4, largest=4, seed=seed) for seed in (0, 1))
    model = quiet_fit(cl.DeepSets(width=16), choices, solver=cl.Adam(lr=0.02, patience=4)).model
    assert model.nll(unseen) < quiet_fit(cl.MNL(), choices).model.nll(unseen) - 100
    backwards = cl.ChoiceSets(unseen.features.flip(0), unseen.ptr, None)
    torch.testing.assert_close(model.probabilities(backwards).flip(0), model.probabilities(unseen))
