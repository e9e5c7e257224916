"""Equatings, against their properties, closed forms, and differences of the conversion itself."""

import io

import numpy as np
import pytest
from scipy import stats

from ogive.core.analyses.equatings.run import run
from ogive.core.analyses.equatings.schema import EquatingRequest
from ogive.core.irt.linking.smoothing import smoothed
from tests.core.irt import banks

PLAIN = ("equipercentile", "linear")
ANCHORED = ("chained_linear", "chained_equipercentile", "frequency_estimation", "tucker", "levine")


def counts(seed, method="tucker"):
    """A table of 7 totals by 4 anchor scores that go together, with no empty cell."""
    total, anchor = np.indices((7, 4))
    table = 1.0 + np.random.default_rng(seed).poisson(60 * np.exp(-((total - 2 * anchor - seed / 3) ** 2) / 5))
    return table.sum(axis=1) if method in PLAIN else table


def rasch(*locations, **fields):
    return {"bank": {"items": [{"id": f"q{j}", "model": "3pl", "b": b, **fields} for j, b in enumerate(locations)]}}


@pytest.fixture
def equate(services):
    def equate(new, base, method, column="equated", **options):
        new, base = (form if isinstance(form, dict) else {"counts": np.array(form).tolist()} for form in (new, base))
        answer = run(EquatingRequest(new=new, base=base, method=method, **options), services)
        return np.array([row[column] for row in answer["rows"]])

    return equate


@pytest.mark.parametrize("method", [*PLAIN, *ANCHORED])
@pytest.mark.parametrize("smoothing", [None, 3])
def test_a_table_equated_to_itself_gives_the_identity(equate, method, smoothing):
    table = counts(1, method)
    assert equate(table, 3 * table, method, smoothing=smoothing) == pytest.approx(np.arange(7), abs=1e-9)


@pytest.mark.parametrize("method", ["true_score", "observed_score"])
@pytest.mark.parametrize("count", [3, 150])
def test_a_form_equated_to_itself_gives_the_identity(equate, method, count):
    form = {"bank": banks.line_bank(count, count, ("3pl", "4pl", "graded", "gpcm"), links=("logit", "probit"))}
    equated = equate(form, form, method)
    assert equated == pytest.approx(np.arange(len(equated)), abs=1e-8)


@pytest.mark.parametrize(
    ("method", "options"),
    [(method, {}) for method in (*PLAIN, *ANCHORED[:2])]
    + [(method, {"weight": 0.3}) for method in ANCHORED[2:]]
    + [("levine", {"weight": 0.8, "anchor": "external"})],
)
@pytest.mark.parametrize("smoothing", [None, 2])
def test_errors_are_those_of_differencing_the_conversion(equate, method, options, smoothing):
    tables = [counts(1, method), counts(2, method)]
    options = options | {"smoothing": smoothing}
    variance = 0
    for table in tables:
        fitted = smoothed(table.reshape(7, -1), smoothing).counts.reshape(table.shape) if smoothing else table.copy()
        for cell in np.ndindex(table.shape):
            before = equate(*tables, method, **options)
            table[cell] += 1e-5
            variance += fitted[cell] * ((equate(*tables, method, **options) - before) / 1e-5) ** 2
            table[cell] -= 1e-5
    assert equate(*tables, method, "se", **options) == pytest.approx(np.sqrt(variance), rel=1e-4)


def test_smoothing_keeps_the_moments_of_a_sparse_table():
    rng = np.random.default_rng(0)
    chance = rng.beta(6, 3, 300)
    anchor = rng.binomial(20, chance)
    table = np.histogram2d(anchor + rng.binomial(60, chance), anchor, (np.arange(82), np.arange(22)))[0]
    fitted = smoothed(table, 6).counts
    x, v = np.indices(table.shape)
    for term in (x**0, x, x**6, v**6, x * v):
        assert (fitted * term).sum() == pytest.approx((table * term).sum(), rel=1e-8)


def test_ranks_at_the_ends_and_on_a_flat_stretch(equate):
    # The ranks are 0, 1/6, 1/2, 5/6 and 1. The base has half of its persons at 1, and half at 4.
    tables = [0, 1, 1, 1, 0], [0, 5, 0, 0, 5, 0]
    assert equate(*tables, "equipercentile") == pytest.approx([-0.5, 0.5 + 1 / 3, 2.5, 3.5 + 2 / 3, 5.5])
    assert np.isnan(equate(*tables, "equipercentile", "se")).tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(("method", "anchor"), [("tucker", None), ("levine", "internal"), ("levine", "external")])
def test_the_new_group_alone_has_the_textbooks_line(equate, method, anchor):
    new, base = counts(1), counts(2)
    scores = np.indices(new.shape).reshape(2, -1)
    (x, v1), (y, v2) = (np.average(scores, 1, table.ravel()) for table in (new, base))
    first, ((yy, yv), (_, vv)) = (np.cov(scores, aweights=table.ravel(), ddof=0) for table in (new, base))
    gamma = {None: yv / vv, "internal": yy / yv, "external": (yy + yv) / (vv + yv)}[anchor]
    slope = np.sqrt((yy + gamma**2 * (first[1, 1] - vv)) / first[0, 0])
    expected = y + gamma * (v1 - v2) + slope * (np.arange(7) - x)
    assert equate(new, base, method, weight=1.0, anchor=anchor) == pytest.approx(expected)


def test_true_scores_follow_the_curves_and_lines_below_guessing(equate):
    new, base = rasch(*[1] * 10, c=0.2), rasch(*[0] * 5, c=0.1)
    odds = np.e * np.arange(1, 8) / np.arange(7, 0, -1)
    assert equate(new, base, "true_score") == pytest.approx([0, 0.25, 0.5, *(0.5 + 4.5 * odds / (1 + odds)), 5])
    assert np.isnan(equate(new, base, "true_score", "theta")).nonzero()[0].tolist() == [0, 1, 2, 10]


def test_observed_scores_match_the_ranks_of_binomial_mixtures(equate):
    theta = np.linspace(-10, 10, 801)
    new, base = (
        stats.binom.pmf(np.arange(size + 1)[:, None], size, stats.logistic.cdf(theta - b)) @ stats.norm.pdf(theta)
        for size, b in ((6, 1), (9, 0))
    )
    expected = np.interp(new.cumsum() - new / 2, np.append(0, base.cumsum()), np.arange(11) - 0.5)
    assert equate(rasch(*[1] * 6), rasch(*[0] * 9), "observed_score") == pytest.approx(expected, abs=1e-8)


def test_the_bases_scale_is_carried_to_the_new_form(client):
    scale = {"table": [10, 20, 40, 80], "decimals": -1, "levels": [{"name": "Pass", "from": 30}]}
    request = {"new": {"counts": [1, 0, 1]}, "base": {"counts": [1, 0, 0, 1]}, "method": "linear", "scale": scale}
    answer = client.post("/v1/equatings", json=request).json()
    assert answer["table"] == pytest.approx([10, 30, 80])
    assert [(row["scale_score"], row["level"]) for row in answer["rows"]] == [(10, None), (30, "Pass"), (80, "Pass")]


def test_datasets_give_what_their_counts_give(client):
    rng = np.random.default_rng(0)
    by_counts, by_totals, by_items = {}, {}, {}
    for side in ("new", "base"):
        items = (rng.normal(size=(200, 1)) + rng.normal(size=(200, 5)) > 0).astype(int)
        total, anchor = items.sum(axis=1), items[:, :2].sum(axis=1)
        file = io.StringIO()
        np.savetxt(file, np.column_stack((items, total, anchor)), "%d", ",", header="a,b,c,d,e,X,V", comments="")
        dataset = client.post("/v1/datasets", content=file.getvalue() + "NA,NA,NA,NA,NA,NA,1\n").json()["id"]
        by_counts[side] = {"counts": np.histogram2d(total, anchor, (np.arange(7), np.arange(4)))[0].tolist()}
        by_totals[side] = {"dataset": dataset, "total": "X", "anchor": "V", "highest": 5}
        by_items[side] = {"dataset": dataset, "total": list("abcde"), "anchor": ["a", "b"]}
    expected, *others = (
        client.post("/v1/equatings", json=forms | {"method": "tucker"}).json()
        for forms in (by_counts, by_totals, by_items)
    )
    assert [each["rows"] for each in others] == [expected["rows"]] * 2
    assert [warning["code"] for warning in others[1]["warnings"]] == ["rows_dropped", "highest_score_assumed"] * 2

    form = {"dataset": client.post("/v1/datasets", content="id,X\na,1\nb,2.5\n").json()["id"], "total": "X"}
    refusal = client.post("/v1/equatings", json={"new": form, "base": form, "method": "linear"}).json()
    assert refusal["detail"].startswith("Column 'X', row 2: 2.5")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "true_score"}, "needs `bank`"),
        ({"method": "tucker"}, "a column for each anchor score"),
        ({"weight": 0.5}, "`weight`"),
        ({"method": "true_score", "new": rasch(0), "base": rasch(1), "smoothing": 2}, "`smoothing`"),
        ({"new": {"counts": [0, 0]}}, "no persons"),
        ({"new": {"counts": [0, 9]}}, "totals that vary"),
        ({"new": {"counts": [1, 2], "items": ["a"]}}, "`items`"),
        ({"scale": {"table": [1, 2]}}, "highest raw score is 2"),
        ({"method": "tucker", "new": {"counts": [[1, 2], [1, 2, 3]]}, "base": {"counts": [[1, 2]] * 2}}, "rows of"),
        (
            {"method": "frequency_estimation", "new": {"counts": [[1, 0]] * 2}, "base": {"counts": [[1, 2]] * 2}},
            "anchor score(s) 1",
        ),
    ],
)
def test_what_cannot_be_equated_is_refused_by_name(client, options, words):
    request = {"new": {"counts": [1, 2, 3]}, "base": {"counts": [3, 2, 1]}, "method": "linear"}
    answer = client.post("/v1/equatings", json=request | options)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
