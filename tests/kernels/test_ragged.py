import numpy as np
import pytest
from scipy import special

from contextlogit.kernels import dense_logit
from contextlogit.kernels.dense_logit import Outcomes, fit_logit
from contextlogit.kernels.ragged import Ragged

SETS = Ragged(np.array([1, 4, 2, 7, 3]))


def by_set(function, *values):
    return np.concatenate([*map(function, *(np.split(each, SETS.starts[1:]) for each in values))])


def test_softmaxes_agree_with_scipy_and_an_excluded_item_gets_nothing():
    utility = 30 * np.random.default_rng(0).normal(size=(17, 3))
    utility[2] = -1e4
    assert SETS.softmax(utility) == pytest.approx(by_set(lambda each: special.softmax(each, axis=0), utility))
    log_p, p = SETS.log_and_softmax(utility[:, 0])
    assert log_p == pytest.approx(by_set(special.log_softmax, utility[:, 0]))
    assert p == pytest.approx(np.exp(log_p)) and p[2] == 0


def test_centring_is_the_same_whole_or_in_chunks():
    values = np.random.default_rng(0).normal(size=(17, 3))
    p = SETS.softmax(values[:, 0])
    expected = by_set(lambda x, shares: x - shares @ x, values, p)
    assert SETS.centred(values, p) == pytest.approx(expected)
    assert np.vstack([*SETS.centred_chunks(values, p, p, 4)]) == pytest.approx(expected * p[:, None])


def test_a_single_precision_hessian_leads_to_the_same_fit(monkeypatch):
    random = np.random.default_rng(0)
    x = random.normal(size=(900, 4))[:, [0, 1, 2, 3, 3]]
    chosen = (x[:, 0] + random.gumbel(size=900)).reshape(300, 3).argmax(1) + np.arange(0, 900, 3)
    arguments = Outcomes(np.full(300, 3), chosen, np.ones(300), np.zeros(900)), x, np.full(5, 0.01)
    exact = fit_logit(*arguments)
    monkeypatch.setattr(dense_logit, "_ROUGH_ABOVE", 0)
    assert (rough := fit_logit(*arguments)).converged and rough.p == pytest.approx(exact.p, abs=1e-5)
