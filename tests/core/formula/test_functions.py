"""Functions and comparisons give the columns and the names that R gives, in memory and a batch at a time."""

import numpy as np
import polars as pl
import pytest

from ogive.core.errors import InvalidInputError
from ogive.core.formula import Design, check_formula, complete_rows, parse_formula

FRAME = pl.DataFrame(
    {"x": [1.0, 4, 2, 8, 5, 7], "z": [3, 1, 2, 2, None, 9], "g": list("bacabc"), "h": [10, 2, 2, 10, 10, 2]}
)
TYPES = {"x": "number", "z": "integer", "g": "text", "h": "integer"}
# From model.matrix in R 4.5.3.
COLUMNS_IN_R = [
    ('I(g=="a")', {'I(g == "a")TRUE': [0, 1, 0, 1, 0, 0]}),
    ('I(g!="a"&x>2)', {'I(g != "a" & x > 2)TRUE': [0, 0, 0, 0, 1, 1]}),
    ('I(!(x>4)|g%in%c("a","q"))', {'I(!(x > 4) | g %in% c("a", "q"))TRUE': [1, 1, 1, 1, 0, 0]}),
    ("I(x%in%1:4)", {"I(x %in% 1:4)TRUE": [1, 1, 1, 0, 0, 0]}),
    ("(x>4)", {"x > 4TRUE": [0, 0, 0, 1, 1, 1]}),
    ("I(x%%2)+I(x%/%2)", {"I(x%%2)": [1, 0, 0, 0, 1, 1], "I(x%/%2)": [0, 2, 1, 4, 2, 3]}),
    ('ifelse(g=="a",x,-1)', {'ifelse(g == "a", x, -1)': [-1, 4, -1, 8, -1, -1]}),
    (
        "ifelse(x>4,'hi',g)",
        {
            'ifelse(x > 4, "hi", g)b': [1, 0, 0, 0, 0, 0],
            'ifelse(x > 4, "hi", g)c': [0, 0, 1, 0, 0, 0],
            'ifelse(x > 4, "hi", g)hi': [0, 0, 0, 1, 1, 1],
        },
    ),
    ("pmax(x,3,h)+pmin(x,4)", {"pmax(x, 3, h)": [10, 4, 3, 10, 10, 7], "pmin(x, 4)": [1, 4, 2, 4, 4, 4]}),
    (
        "I((x-mean(x))/sd(x))+I(x-median(z,na.rm=T))",
        {
            "I((x - mean(x))/sd(x))": [-1.278019, -0.182574, -0.912871, 1.278019, 0.182574, 0.912871],
            "I(x - median(z, na.rm = T))": [-1, 2, 0, 6, 3, 5],
        },
    ),
    (
        "scale(x,scale=FALSE)+scale(x,center=F)+scale(x,2,4)",
        {
            "scale(x, scale = FALSE)": [-3.5, -0.5, -2.5, 3.5, 0.5, 2.5],
            "scale(x, center = F)": [0.177332, 0.709327, 0.354663, 1.418654, 0.886659, 1.241322],
            "scale(x, 2, 4)": [-0.25, 0.5, 0, 1.5, 0.75, 1.25],
        },
    ),
    (
        "sin(x)+log(x,base=2)+round(x/3,1)",
        {
            "sin(x)": [0.841471, -0.756802, 0.909297, 0.989358, -0.958924, 0.656987],
            "log(x, base = 2)": [0, 2, 1, 3, 2.321928, 2.807355],
            "round(x/3, 1)": [0.3, 1.3, 0.7, 2.7, 1.7, 2.3],
        },
    ),
    (
        'as.numeric(g=="b")+as.numeric(factor(g))',
        {'as.numeric(g == "b")': [1, 0, 0, 0, 1, 0], "as.numeric(factor(g))": [2, 1, 3, 1, 2, 3]},
    ),
    (
        "ordered(g)",
        {
            "ordered(g).L": [0, -0.707107, 0.707107, -0.707107, 0, 0.707107],
            "ordered(g).Q": [-0.816497, 0.408248, 0.408248, 0.408248, -0.816497, 0.408248],
        },
    ),
    (
        'ordered(g,levels=c("c","a","b")):factor(h)+factor(h)',
        {
            "factor(h)10": [1, 0, 0, 1, 1, 0],
            'ordered(g, levels = c("c", "a", "b")).L:factor(h)2': [0, 0, -0.707107, 0, 0, -0.707107],
            'ordered(g, levels = c("c", "a", "b")).Q:factor(h)2': [0, -0.816497, 0.408248, 0, 0, 0.408248],
            'ordered(g, levels = c("c", "a", "b")).L:factor(h)10': [0.707107, 0, 0, 0, 0.707107, 0],
            'ordered(g, levels = c("c", "a", "b")).Q:factor(h)10': [0.408248, 0, 0, -0.816497, 0.408248, 0],
        },
    ),
    (
        "interaction(g,h)",
        {
            "interaction(g, h)c.2": [0, 0, 1, 0, 0, 1],
            "interaction(g, h)a.10": [0, 0, 0, 1, 0, 0],
            "interaction(g, h)b.10": [1, 0, 0, 0, 1, 0],
        },
    ),
    (
        'factor(g,levels=c("c","b","a"))',
        {
            'factor(g, levels = c("c", "b", "a"))b': [1, 0, 0, 0, 1, 0],
            'factor(g, levels = c("c", "b", "a"))a': [0, 1, 0, 1, 0, 0],
        },
    ),
]


@pytest.mark.parametrize("batch_rows", [6, 2])
@pytest.mark.parametrize(("terms", "expected"), COLUMNS_IN_R)
def test_columns_and_names_are_those_of_r(terms, expected, batch_rows):
    formula = parse_formula(f"~ {terms}", response=False)
    check_formula(formula, TYPES)
    starts = range(0, FRAME.height, batch_rows)
    batches = [complete_rows(FRAME.slice(start, batch_rows), formula.required, start=start) for start in starts]
    design = Design.over(formula, lambda: batches)
    assert design.names[1:] == list(expected)
    matrix = np.vstack([design.matrix(rows) for rows in batches])
    np.testing.assert_allclose(matrix[:, 1:].T, list(expected.values()), atol=1e-6)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ('I(x + "a")', "needs a number"),
        ("I(g > 1)", "must hold numbers"),
        ("I(g == x)", "must hold numbers"),
        ("I(x %in% z)", "needs constants"),
        ("ifelse(x > 1, 2)", "2 arguments"),
        ("scale(x, centre = FALSE)", "extra argument 'centre'"),
        ('factor(g, levels = c("a", "b"))', "without a level in row 3"),
    ],
)
def test_what_cannot_be_computed_is_refused_by_name(terms, words):
    with pytest.raises(InvalidInputError, match=words):
        Design.of(parse_formula(f"~ {terms}", response=False), complete_rows(FRAME, [])).matrix(
            complete_rows(FRAME, [])
        )
