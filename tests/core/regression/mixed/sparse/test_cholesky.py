"""The sparse factor against dense algebra, and its size on nested and local designs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ogive.core.regression.mixed.grouping import Grouping
from ogive.core.regression.mixed.random_design import RandomDesign
from ogive.core.regression.mixed.sparse import ordering, symbolic


def design_of(random, *factors, width=1):
    groupings = []
    for number, factor in enumerate(factors):
        levels, codes = np.unique(factor, return_inverse=True)
        codes = codes.reshape(-1, np.shape(factor)[-1])
        shares = np.full(codes.shape, 1 / len(codes)) if len(codes) > 1 else None
        values, names = random.normal(size=(codes.shape[1], width)), tuple(map(str, range(width)))
        groupings.append(Grouping(f"g{number}", len(levels), codes, values, names, (width,), shares))
    return RandomDesign(groupings)


def factorise(design):
    return design.pattern.factorise(
        design.layout.unpack(1.0 * design.layout.diagonal), design.gram(np.ones(design.rows))
    )


@pytest.mark.parametrize("seed", range(24))
def test_solves_and_inverses_match_dense_algebra(seed, monkeypatch):
    # Small designs then take every path that large ones do.
    monkeypatch.setattr(ordering, "_FEW_LEVELS", 5)
    monkeypatch.setattr(symbolic, "_SPAN", 30)
    random, rows = np.random.default_rng(seed), np.arange(240)
    near = rows // 6 + random.integers(3, size=(3, 240))
    factors = [
        (rows // 3, rows // 12, rows // 60),
        (rows // 60, near[0], rows // 2),
        (random.integers(30, size=240), random.integers(9, size=240)),
        (near, rows // 4),
    ][seed % 4]
    design = design_of(random, *factors, width=1 + seed % 3)
    pattern, layout, weights = design.pattern, design.layout, random.uniform(0.5, 2, 240)
    roots, unit = layout.unpack(random.normal(size=len(layout.entries))), np.eye(layout.starts[-1])
    scaled = design.times(layout.times(roots, unit))
    matrix, factor = scaled.T * weights @ scaled + unit, pattern.factorise(roots, design.gram(weights))
    inverse = np.linalg.inv(matrix)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)
    assert_allclose(factor.solve(unit[:, :7].copy()), inverse[:, :7], atol=1e-10)
    assert_allclose(pattern.inverse(factor), inverse[pattern.rows, pattern.columns], atol=1e-10)
    forms = design.quadratic_forms(pattern.between([root.T for root in roots], pattern.inverse(factor)))
    assert_allclose(forms, np.diag(scaled @ inverse @ scaled.T), atol=1e-9)


def test_nested_factors_fill_nothing_in():
    rows = np.arange(60_000)
    factor = factorise(design_of(np.random.default_rng(0), rows // 300, rows // 3, rows // 30))
    assert len(factor.values) <= 1.01 * (3 * 20_000 + 2 * 2_000 + 200)


def test_teachers_crossed_within_schools_stay_sparse_on_any_number_of_threads(monkeypatch):
    random, rows = np.random.default_rng(0), np.arange(120_000)
    design = design_of(random, rows // 4, rows // 200 * 10 + random.integers(10, size=len(rows)), rows // 200)
    monkeypatch.setattr(symbolic, "_SPAN", 20_000)
    inverses = []
    for threads in "13":
        monkeypatch.setenv("OGIVE_THREADS", threads)
        factor = factorise(design)
        inverses.append(design.pattern.inverse(factor))
    assert len(factor.values) < 7 * 36_600
    assert len(factor.symbolic.cuts) > 5
    assert_array_equal(*inverses)
