"""Model matrices. The expected names and columns are those of R 4's `model.matrix`."""

import numpy as np
import polars as pl
import pytest

from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.formula import Design, complete_rows, grouping, membership, parse_formula

FRAME = pl.DataFrame(
    {
        "y": [1.0, 2, 3, 4, 5, 7],
        "x": [1.0, 2, 4, 8, 16, 32],
        "z": [3, 1, 2, 10, 1, 2],
        "a": ["p", "q", "p", "q", "p", "q"],
        "b": ["u", "u", "V", "V", "w", "w"],
        "ACT score": [1.0, None, 3, 4, 5, 6],
    }
)


def build(text, frame=FRAME):
    formula = parse_formula(text)
    rows = complete_rows(frame, formula.required)
    return Design.of(formula, rows), rows


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("x * a", "(Intercept),x,aq,x:aq"),
        ("a:x + z", "(Intercept),z,ap:x,aq:x"),
        ("0 + a + b", "ap,aq,bu,bw"),
        ("a / b", "(Intercept),aq,ap:bu,aq:bu,ap:bw,aq:bw"),
        ("a:b - 1", "ap:bV,aq:bV,ap:bu,aq:bu,ap:bw,aq:bw"),
        ("(x + z + a)^2 - x:z", "(Intercept),x,z,aq,x:aq,z:aq"),
        ("factor(z)", "(Intercept),factor(z)2,factor(z)3,factor(z)10"),
        ("I(x^2) + log(x+1) + `ACT score` + offset(z)", "(Intercept),I(x^2),log(x + 1),`ACT score`"),
        ("I(x>=4) + I(z * (x<3))", "(Intercept),I(x >= 4)TRUE,I(z * (x < 3))"),
        ("x %in% a", "(Intercept),x:ap,x:aq"),
    ],
)
def test_columns_are_named_and_ordered_as_in_r(terms, names):
    assert build(f"y ~ {terms}")[0].names == names.split(",")


def test_values():
    design, rows = build("log(y) ~ a:x + scale(z) + I(-x^2 / 2) + offset(sqrt(x))")
    x, z, p = FRAME["x"].to_numpy(), FRAME["z"].to_numpy(), np.arange(6) % 2 == 0
    want = np.column_stack([np.ones(6), (z - z.mean()) / z.std(ddof=1), -(x**2) / 2, p * x, ~p * x])
    np.testing.assert_allclose(design.matrix(rows), want)
    np.testing.assert_allclose(design.offset(rows), np.sqrt(x))
    np.testing.assert_allclose(design.response(rows)[:, 0], np.log(FRAME["y"].to_numpy()))


def test_comparisons_and_reference_levels():
    design, rows = build("y > 2 ~ relevel(b, ref='w') + relevel(factor(z), \"3\"):x + I(x != 4)")
    assert design.names[1:3] == ['relevel(b, ref = "w")V', 'relevel(b, ref = "w")u']
    assert design.names[4:6] == ['relevel(factor(z), "3")3:x', 'relevel(factor(z), "3")1:x']
    want = [[0, 0, 1, 1, 0, 0], [1, 1, 0, 0, 0, 0], [1, 1, 0, 1, 1, 1], [1, 0, 0, 0, 0, 0], [0, 2, 0, 0, 16, 0]]
    assert design.matrix(rows)[:, 1:6].T.tolist() == want
    assert design.response(rows)[:, 0].tolist() == [0, 0, 1, 1, 1, 1]
    with pytest.raises(InvalidInputError, match="'b' has no level 'v'"):
        build("y ~ relevel(b, 'v')")
    with pytest.raises(InvalidInputError, match="not a finite number in row 1"):
        build("y ~ I(log(x - 2) > 0)")


def test_batches_are_coded_like_the_whole():
    whole, rows = build("y ~ scale(x) * b + `ACT score`")
    batches = [complete_rows(FRAME[start : start + 2], whole.formula.required, None, start) for start in (0, 2, 4)]
    design = Design.over(whole.formula, lambda: batches)
    np.testing.assert_allclose(np.vstack([design.matrix(batch) for batch in batches]), whole.matrix(rows))
    assert rows.dropped == 1


def test_a_bad_value_is_named_by_its_row_in_the_file():
    design, rows = build("y ~ `ACT score` + log(x - 4)", FRAME[1:])
    with pytest.raises(InvalidInputError, match=r"'log\(x - 4\)' is not a finite number in row 2"):
        design.matrix(rows)


def test_factors_with_one_level_or_too_many_are_named():
    with pytest.raises(InvalidInputError, match="Factor 'b' needs two levels"):
        build("y ~ b", FRAME[:2])
    with pytest.raises(TooLargeError, match=r"'factor\(y\)' has over 4,000 levels"):
        build("x ~ factor(y)", pl.DataFrame({"x": range(4001), "y": range(4001)}))


def test_random_terms():
    formula = parse_formula("y ~ x + (1 + x || a/b) + (0 + z | mm(a, b))", random=True)
    assert [(term.label, term.correlated, term.effects.intercept) for term in formula.random] == [
        ("a", False, True),
        ("a:b", False, True),
        ("mm(a, b)", True, False),
    ]
    rows = complete_rows(pl.DataFrame({"a": ["t", "s", None], "b": ["s", None, None]}), [("a", "b")])
    members = membership(rows, formula.random[2].groups)
    assert (members.codes.tolist(), members.shares.tolist()) == ([[1, 0], [0, 0]], [[0.5, 0.5], [1, 0]])
    assert grouping(complete_rows(FRAME[:3], []), "a", "b").levels.to_list() == ["p:V", "p:u", "q:u"]
