"""poly() and ns() have R's columns and names, for the fitted rows and for new ones. The values are from R 4.5.3."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from ogive.core.errors import InvalidInputError
from ogive.core.formula import Design, check_formula, complete_rows, parse_formula

FRAME = pl.DataFrame({"x": [1.0, 4, 2, 8, 5, 7, 13, 3], "g": list("babaabab")})
# At x = 4 and 13, and then at −2 and 20, which lie outside the data.
IN_R = {
    "poly(x, 3)": [
        [-0.1336306, -0.1799779, 0.4025738],
        [0.7410425, 0.5411921, 0.1775454],
        [-0.7167461, 1.6235764, -4.5569979],
        [1.4213439, 3.9448292, 17.9479102],
    ],
    "ns(x, 3)": [
        [-0.0718863, 0.6068296, -0.3585185],
        [-0.1592532, 0.3901702, 0.7690829],
        [0.3721859, -0.9118554, 0.5396695],
        [-1.5085118, 0.5458539, 1.9626579],
    ],
}


def design_of(terms, frame=FRAME):
    formula = parse_formula(f"~ {terms}", response=False)
    return Design.of(formula, complete_rows(frame, formula.required))


def columns(design, frame):
    return design.matrix(complete_rows(frame, []))[:, 1:]


@pytest.mark.parametrize("term", IN_R)
def test_new_rows_get_the_columns_that_r_predicts(term):
    design = design_of(term)
    assert design.names[1:] == [f"{term}1", f"{term}2", f"{term}3"]
    assert_allclose(columns(design, pl.DataFrame({"x": [4, 13, -2, 20]})), IN_R[term], atol=1e-7)


def test_a_spline_without_inner_knots_is_a_line():
    assert_allclose(columns(design_of("ns(x, 1)"), FRAME)[:, 0], 0.8017837 * (FRAME["x"] - 1) / 12, atol=1e-7)


def test_interactions_have_the_names_and_order_of_r():
    design = design_of("poly(x,1) + g*ns(x,df=2) + poly(x,2,raw=T):g")
    assert design.names[1:] == [
        *("poly(x, 1)", "gb", "ns(x, df = 2)1", "ns(x, df = 2)2", "gb:ns(x, df = 2)1", "gb:ns(x, df = 2)2"),
        *(f"g{level}:poly(x, 2, raw = T){power}" for power in (1, 2) for level in "ab"),
    ]
    expected = [(FRAME["g"] == level).to_numpy() * FRAME["x"].to_numpy() ** p for p in (1, 2) for level in "ab"]
    assert_allclose(columns(design, FRAME)[:, 6:].T, expected)


@pytest.mark.parametrize("term", IN_R)
def test_a_curve_is_learnt_from_every_row_that_has_x_in_any_batches(term):
    gappy = pl.concat([FRAME, pl.DataFrame({"x": [None], "g": ["a"]})]).with_columns(z=pl.Series([None, *range(8)]))
    formula = parse_formula(f"~ {term} + z", response=False)
    design = Design.over(formula, lambda: [complete_rows(part, formula.required) for part in gappy.iter_slices(2)])
    assert_allclose(columns(design, pl.DataFrame({"x": [4, 13, -2, 20], "z": 0}))[:, :3], IN_R[term], atol=1e-7)


def test_polynomials_of_high_degree_in_far_values_are_orthonormal():
    frame = pl.DataFrame({"x": 1e9 + np.random.default_rng(0).uniform(size=500)})
    matrix = columns(design_of("poly(x, 25)", frame), frame)
    assert_allclose(matrix.T @ matrix, np.eye(25), atol=1e-10)
    assert_allclose(matrix.sum(axis=0), 0, atol=1e-10)


@pytest.mark.parametrize(
    ("term", "x", "message"),
    [
        ("poly(x, 3)", [1, 2, 3, 3], "over 3 different values"),
        ("ns(x, 3)", [0, 0, 0, 0, 0, 1, 2, 3], "knots fall together"),
        ("poly(x, 6)", [*range(20), 1e9], "far from the rest"),
        ("poly(log(x), 2)", [0, 1, 2, 3], "not a finite number in row 1"),
    ],
)
def test_values_that_cannot_bear_a_curve_are_refused(term, x, message):
    frame = pl.DataFrame({"x": np.array(x, float)})
    with pytest.raises(InvalidInputError, match=message):
        columns(design_of(term, frame), frame)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x ~ poly(x, 2.5)", "whole number from 1 to 25"),
        ("x ~ ns(x, 101)", "whole number from 1 to 100"),
        ("x ~ log(poly(x, 2))", "whole predictor"),
        ("x ~ offset(ns(x, 2))", "whole predictor"),
        ("poly(x, 2) ~ g", "as a response"),
        ("x ~ (1 | ns(x, 2))", "as a grouping factor"),
        ("x ~ ns(g, 2)", "must hold numbers"),
    ],
)
def test_a_misplaced_curve_is_refused_before_any_row(text, message):
    with pytest.raises(InvalidInputError, match=message):
        check_formula(parse_formula(text, random=True), {"x": "number", "g": "text"})
