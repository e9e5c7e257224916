"""Whatever text comes in, the parser gives a formula or a refusal, quickly, and runs none of it."""

import random

import numpy as np
import polars as pl
import pytest

from ogive.core.errors import InvalidInputError, OgiveError, TooLargeError
from ogive.core.formula import Design, check_formula, complete_rows, parse_formula
from ogive.core.formula.syntax import parse_sides

FRAME = pl.DataFrame({"y": [1.0, 2, 4, 3], "x": [0.5, 1, -2, 9], "g": ["a", "b", "b", "c"], "a `b": [1, 2, 2, None]})
TYPES = {"y": "number", "x": "number", "g": "text", "a `b": "integer"}
ATOMS = [
    '"a"',
    "TRUE",
    "c(1, 2)",
    "scale = F",
    "x",
    "x",
    "g",
    "g",
    "y",
    r"`a \`b`",
    "0",
    "1",
    "2",
    "1e300",
    ".5",
    "relevel(g, 'b')",
]
SIGNS = ["+", "+", "+", "-", "*", ":", "/", "^", "%in%", "|", "||", ",", ">", "==", "&", "%%"]
CALLS = ["", "", "-", "I", "log", "exp", "scale", "factor", "offset", "cbind", "mm"]
CALLS += ["!", "ifelse", "pmax", "mean", "sd", "median", "ordered", "interaction", "as.numeric"]
LITTER = [*"()~`\\'\".;$[]{}=\n\0é٣ ", "__import__", "1e999", "**"]


def expression(generator, depth):
    if depth == 0 or generator.random() < 0.25:
        return generator.choice(ATOMS)
    if generator.random() < 0.4:
        return f"{generator.choice(CALLS)}({expression(generator, depth - 1)})"
    return f"{expression(generator, depth - 1)} {generator.choice(SIGNS)} {expression(generator, depth - 1)}"


def test_a_seeded_fuzz():
    generator, built = random.Random(0), 0
    for _ in range(6_000):
        text = f"{generator.choice(['y', 'y', expression(generator, 2)])} ~ {expression(generator, 3)}"
        if generator.random() < 0.3:
            place = generator.randrange(len(text))
            text = text[:place] + generator.choice(LITTER) + text[place + generator.randrange(2) :]
        try:
            formula = parse_formula(text, random=True)
            left, right = parse_sides(text)
            check_formula(formula, TYPES)
            design = Design.of(formula, rows := complete_rows(FRAME, formula.required))
            matrix = np.column_stack([design.matrix(rows), design.offset(rows)])
        except OgiveError:
            continue
        assert parse_formula(f"{left} ~ {right}", random=True) == formula, text
        assert matrix.shape == (len(rows), len(design.names) + 1), text
        assert np.isfinite(matrix).all(), text
        built += 1
    assert built > 300


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("y ~ I(x + __import__('os').getpid())", "character"),
        ("y ~ eval(x)", "'eval', which is not one of its functions"),
        ("y ~ lgo(x)", "Did you mean 'log'"),
        ("y ~ ACT score", "back-quotes"),
        ("y ~ x +", "ends where"),
        ("y ~ x^2", r"inside I\(\)"),
        ("y ~ x > 1", r"inside I\(\)"),
        ("y ~ I(0 < x < 1)", "chains comparisons"),
        ("y ~ relevel(g, 2)", "in quotes"),
        ("y ~ .", "name the columns"),
        ("y ~ x + y", "both as its response"),
        ("~ x", "needs a response"),
    ],
)
def test_refusals(text, words):
    with pytest.raises(InvalidInputError, match=words):
        parse_formula(text)


@pytest.mark.parametrize(
    ("right", "words"),
    [
        ("(" * 5_000 + "x" + ")" * 5_000, "nested"),
        ("-" * 5_000 + "x", "nested"),
        ("x" + "^2" * 5_000, "nested"),
        ("x + " * 20_000 + "x", "characters"),
        ("*".join(f"x{j}" for j in range(60)), "too many terms"),
        (":".join(f"x{j}" for j in range(60)), "interaction of more than"),
        ("(" + "+".join(f"x{j}" for j in range(500)) + ")^999", "too many terms"),
    ],
    ids=range(7),
)
def test_limits(right, words):
    with pytest.raises(TooLargeError, match=words):
        parse_formula("y ~ " + right)


def test_a_long_sum_is_not_deep():
    assert len(parse_formula("y ~ " + " + ".join(f"x{j}" for j in range(3_000))).terms) == 3_000
