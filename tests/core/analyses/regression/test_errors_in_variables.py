"""Simulation: the correction removes the attenuation that the naive fit has, and its intervals cover."""

import numpy as np
import polars as pl
import pytest

from ogive.core.analyses.regression.linear import fit_linear
from ogive.core.analyses.regression.run import plan_of
from ogive.core.analyses.regression.schema import RegressionRequest
from ogive.core.numerics.progress import silent
from tests.core.analyses.regression.support import column

TRUTH, ROWS, REPEATS = np.array([0.5, 0.8, 0.3]), 1_000, 400
# The error variance averages 0.31, and the true score's variance is 1.25.
ERRORS = [{"se_column": "se"}, {"variance": 0.31}, {"reliability": 1.25 / 1.56}]


def sample(random):
    treated, se = random.integers(0, 2, ROWS), random.uniform(0.4, 0.7, ROWS)
    ability = random.normal(size=ROWS) - treated
    y = TRUTH[0] + TRUTH[1] * ability + TRUTH[2] * treated + 0.6 * random.normal(size=ROWS)
    return {"y": y, "pretest": random.normal(ability, se), "treated": treated, "se": se}


def replicate(store, errors, repeats):
    """Each sample goes straight to the fit, without being stored."""
    random = np.random.default_rng(11)
    data = store(**sample(random))
    request = RegressionRequest(dataset=data.id, formula="y ~ pretest + treated", measurement_error=errors)
    plan = plan_of(request, data.services)
    results = [fit_linear(plan, plan.usable(pl.DataFrame(sample(random))), silent).result for _ in range(repeats)]
    return np.array([column(result) for result in results]), np.array([column(result, "se") for result in results])


def test_the_naive_fit_is_attenuated(store):
    estimates, se = replicate(store, None, 40)
    assert estimates[:, 1].mean() == pytest.approx(0.8 / 1.31, abs=0.01)
    assert (np.abs(estimates - TRUTH) < 1.96 * se)[:, 1:].mean() < 0.1


@pytest.mark.parametrize("error", ERRORS, ids=lambda error: next(iter(error)))
def test_the_correction_is_centred_and_covers(store, error):
    estimates, se = replicate(store, {"pretest": error}, REPEATS)
    np.testing.assert_allclose(estimates.mean(axis=0), TRUTH, atol=0.01)
    np.testing.assert_allclose(se.mean(axis=0), estimates.std(axis=0), rtol=0.1)
    # Three binomial standard errors.
    np.testing.assert_allclose((np.abs(estimates - TRUTH) < 1.96 * se).mean(axis=0), 0.95, atol=0.033)
