"""Every optimiser, on maxima that are known in closed form."""

import numpy as np
import pytest
from scipy import optimize

from ogive.core.numerics.optimisers import Objective, maximise

METHODS = ["newton", "louis", "bfgs", "conjugate_gradient", "gradient"]
ROSENBROCK = Objective(
    lambda x: -optimize.rosen(x), lambda x: -optimize.rosen_der(x), lambda x: -optimize.rosen_hess(x)
)


def normal_sample(y):
    """The likelihood in (mean, SD), which has no value where the SD is negative."""

    def scores(x):
        u = (y - x[0]) / x[1]
        return np.column_stack([u, u * u - 1]) / x[1]

    def evaluate(x):
        return -len(y) * np.log(x[1]) - 0.5 * np.square((y - x[0]) / x[1]).sum(), scores(x).sum(axis=0)

    return Objective.joint(evaluate, outer=lambda x: scores(x).T @ scores(x))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("centre", "unit"), [(0.0, 1.0), (500.0, 100.0), (0.0, 0.01)])
def test_a_normal_likelihood_in_any_units(method, centre, unit):
    y = np.random.default_rng(0).normal(centre, unit, 400)
    fractions = []
    found = maximise(normal_sample(y), [1.0, 3.0], method, progress=lambda fraction, _: fractions.append(fraction))
    assert found.converged
    assert found.method == method
    np.testing.assert_allclose(found.x, [y.mean(), y.std()], atol=1e-5 * unit)
    assert fractions == sorted(fractions)
    assert 0 <= fractions[0] <= fractions[-1] <= 1


@pytest.mark.parametrize("method", [method for method in METHODS if method != "louis"])
@pytest.mark.parametrize("given", [1, 2, 3])
def test_rosenbrock_with_and_without_derivatives(method, given):
    objective = Objective(*[ROSENBROCK.value, ROSENBROCK.gradient, ROSENBROCK.hessian][:given])
    found = maximise(objective, [-1.2, 1.0], method)
    assert found.converged
    np.testing.assert_allclose(found.x, 1.0, atol=1e-5)


def test_newton_leaves_a_saddle():
    found = maximise(Objective(lambda x: -(x[0] ** 2) - (x[1] ** 2 - 1) ** 2), [1.0, 0.0])
    np.testing.assert_allclose(np.abs(found.x), [0.0, 1.0], atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_search_cut_short_has_not_converged(method):
    found = maximise(normal_sample(np.arange(9.0)), [50.0, 1.0], method, max_iterations=2)
    assert (found.converged, found.iterations) == (False, 2)


def test_a_start_outside_the_domain_has_not_converged():
    assert not maximise(normal_sample(np.arange(9.0)), [0.0, -1.0]).converged
