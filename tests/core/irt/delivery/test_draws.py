import hashlib

import numpy as np
import pytest
from scipy import stats

from ogive.core.banks.checks.bank import build_bank
from ogive.core.banks.schema import BankSpec
from ogive.core.irt.delivery.examinees import draw_responses
from ogive.core.irt.delivery.exposure import keys_of, uniform_draws


def splitmix(state):
    state = (state + 0x9E3779B97F4A7C15) % 2**64
    state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
    return state ^ state >> 31


@pytest.mark.parametrize("seed", [0, 7, 2**63 - 1])
def test_the_draw_of_eligibility_is_the_documented_one_for_good(seed):
    ids = ["q1", "Größe"]
    keys = [int(hashlib.sha256(name.encode()).hexdigest()[:16], 16) for name in ids]
    expected = [(splitmix(key ^ splitmix(seed)) >> 11) / 2**53 for key in keys]
    assert uniform_draws(keys_of(ids), seed).tolist() == expected


def test_consecutive_seeds_give_uniform_and_unrelated_draws():
    keys = keys_of(["q1", "q2"])
    draws = np.array([uniform_draws(keys, seed) for seed in range(4000)])
    assert stats.kstest(draws[:, 0], "uniform").pvalue > 0.01
    assert abs(np.corrcoef(draws.T)[0, 1]) < 0.05
    assert abs(np.corrcoef(draws[1:, 0], draws[:-1, 0])[0, 1]) < 0.05


def test_simulated_responses_have_their_models_means():
    def value_item(model, **more):
        return {"id": model, "model": model, "slopes": {"theta": 1.0}, "intercepts": [0.0], **more}

    items = [
        value_item("poisson"),
        {"id": "binary", "model": "3pl", "b": 0.5, "c": 0.2},
        value_item("gamma", shape=4.0),
        {"id": "graded", "model": "graded", "b": [0.5, 1.5]},
        value_item("beta", precision=5.0),
        value_item("gumbel_min", scale=1.0),
        value_item("lognormal", scale=0.5),
    ]
    bank = build_bank(BankSpec.model_validate({"items": items}))
    rng = np.random.default_rng(0)
    drawn = [draw_responses(bank, np.array([0.5]), rng) for _ in range(4000)]
    responses = np.vstack([np.where(each.codes >= 0, each.codes, each.values) for each in drawn])
    expit = stats.logistic.cdf
    means = [np.exp(0.5), 0.6, np.exp(0.5), 0.5 + expit(-1), expit(0.5), 0.5 - np.euler_gamma, np.exp(0.625)]
    assert np.all(np.abs(responses.mean(axis=0) - means) < 4 * stats.sem(responses))
