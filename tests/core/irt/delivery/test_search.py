"""The quick search against HiGHS, and its relaxations against SciPy's `milp`."""

import numpy as np
import pytest
from scipy import optimize, sparse

from ogive.core.irt.delivery.programmes.highs import Effort, solve_with_highs
from ogive.core.irt.delivery.programmes.programme import ITEM, make_programme
from ogive.core.irt.delivery.programmes.search import relaxed_bound, search


def random_programme(rng, columns, rows):
    terms = rng.integers(-1, 4, (rows, columns)) * (rng.random((rows, columns)) < 0.3)
    middle = terms @ (rng.random(columns) < 0.3) + rng.integers(-2, 3, rows)
    lower = np.where(rng.random(rows) < 0.3, -np.inf, middle - rng.integers(0, 3, rows))
    upper = np.where(rng.random(rows) < 0.3, np.inf, middle + rng.integers(0, 3, rows))
    return make_programme(sparse.csr_array(terms.astype(float)), lower, upper, np.full(columns, ITEM))


def test_the_relaxation_has_the_maximum_of_another_solver_or_none_where_that_has_none():
    outcomes = set()
    for seed in range(80):
        rng = np.random.default_rng(seed)
        programme = random_programme(rng, int(rng.integers(5, 90)), int(rng.integers(3, 40)))
        # Whole coefficients make for many ties.
        objective = rng.integers(-2, 4, len(programme.lower)).astype(float)
        rows = optimize.LinearConstraint(programme.matrix, programme.row_lower, programme.row_upper)
        expected = optimize.milp(-objective, constraints=rows, bounds=optimize.Bounds(0, 1))
        outcomes.add(expected.success)
        assert relaxed_bound(programme, objective) == pytest.approx(
            -expected.fun if expected.success else -np.inf, abs=1e-4
        )
    assert outcomes == {True, False}


def test_what_the_search_calls_proven_is_what_highs_finds():
    proven = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        programme = random_programme(rng, 18, 8)
        objective = rng.random(18)
        found = search(programme, objective, relative_gap=0.0, absolute_gap=1e-9)
        expected = solve_with_highs(programme, objective, Effort())
        if found.is_proven:
            proven.add(found.x is None)
            assert (found.x is None) == (expected.x is None)
            assert found.x is None or objective @ found.x == pytest.approx(objective @ expected.x, abs=1e-5)
    assert proven == {True, False}


def test_an_error_of_the_watcher_stops_highs_and_is_raised():
    def watch(seconds):
        raise TimeoutError

    rng = np.random.default_rng(1)
    with pytest.raises(TimeoutError):
        solve_with_highs(random_programme(rng, 200, 40), rng.random(200), Effort(seconds=20), watch)
