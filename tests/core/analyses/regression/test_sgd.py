"""Stochastic gradient descent reaches what the exact solvers find."""

import tracemalloc
from collections import deque

import numpy as np
import polars as pl
import pytest
from scipy import special

from ogive.core.analyses.regression import passes, tables
from ogive.core.tables import spool
from ogive.core.tables.formats import delimited
from tests.core.analyses.regression.support import column, warnings

RESPONSES = {"gaussian": "y", "binomial": "passed", "poisson": "count"}
TERMS = "~ income + year + I(year^2) + kind + offset(o)"


def simulate(count):
    """Columns on wild scales, nearly collinear, with a rare level, and sorted by the outcome."""
    random = np.random.default_rng(4)
    income, year, o = random.lognormal(10, 0.6, count), random.integers(1990, 2025, count), random.normal(0, 0.2, count)
    kind = random.choice(["a", "b", "rare"], count, p=[0.6, 0.39, 0.01])
    eta = 1e-5 * income + 0.03 * (year - 2010) + 0.5 * (kind == "b") + o
    columns = {"income": income, "year": year, "kind": kind, "o": o, "y": 500 + 40 * random.normal(eta)}
    columns |= {"passed": random.binomial(1, special.expit(eta)), "count": random.poisson(np.exp(np.minimum(eta, 3)))}
    columns |= {"w": random.integers(0, 4, count), "school": random.integers(0, 40, count).astype(str)}
    return pl.DataFrame(columns).sort("passed", "kind", "y").to_dict()


@pytest.fixture(scope="module")
def data(store):
    return store(**simulate(3_000))


@pytest.fixture
def small_parts(monkeypatch):
    """As a large file would be, it is stored, read and coded a few hundred rows at a time."""
    monkeypatch.setattr(delimited, "PART_CELLS", 100_000)
    monkeypatch.setattr(delimited, "part_rows", lambda width: 1_100)
    monkeypatch.setattr(tables, "_STEP", 700)
    monkeypatch.setattr(passes, "_BATCH_CELLS", 6_000)
    monkeypatch.setattr(spool, "_PIECES", 4)
    monkeypatch.setattr(spool, "_PIECE_CELLS", 2_000)
    monkeypatch.setattr(spool, "_IN_MEMORY", 10_000)


def assert_agrees(result, exact):
    assert result.converged
    assert result.optimiser.method == "sgd"
    assert np.abs((column(result) - column(exact)) / column(exact, "se")).max() < 2e-3
    np.testing.assert_allclose(column(result, "se"), column(exact, "se"), rtol=1e-3)
    for field in ("log_likelihood", "sigma", "r_squared", "observations", "dropped", "parameter_count"):
        assert (getattr(result, field) or 0) == pytest.approx(getattr(exact, field) or 0, rel=1e-6)


@pytest.mark.parametrize("family", RESPONSES)
@pytest.mark.parametrize("batch_size", [1, 32, 10**9])
def test_the_defaults_work_on_unscaled_columns(data, family, batch_size):
    request = {"formula": RESPONSES[family] + TERMS, "family": family}
    assert_agrees(data(**request, sgd={"batch_size": batch_size}), data(**request))


@pytest.mark.usefixtures("small_parts")
@pytest.mark.parametrize(("family", "link"), [("gaussian", None), ("binomial", "probit")])
def test_a_sorted_file_read_in_parts(store, family, link):
    data = store(**simulate(3_000))
    request = {
        "formula": RESPONSES[family] + TERMS,
        "family": family,
        "link": link,
        "weights": "w",
        "cluster": "school",
    }
    streamed_fit, exact = data.outcome(**request, solver="sgd"), data.outcome(**request)
    assert_agrees(streamed_fit.result, exact.result)
    tables = [pl.concat(outcome.tables["residuals"]).to_numpy() for outcome in (streamed_fit, exact)]
    np.testing.assert_allclose(*tables, atol=0.02)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("penalty", [{"l2": 0.1}, {"l1": 0.02}, {"l1": 0.02, "l2": 0.1}])
def test_penalties(data, family, penalty):
    request = {"formula": f"{RESPONSES[family]} ~ income + year + kind + o", "family": family, "penalty": penalty}
    result, exact = data(**request, solver="sgd"), data(**request)
    assert result.converged
    np.testing.assert_allclose(column(result), column(exact), rtol=2e-3)


def test_the_schedule_is_honoured(data):
    def fit(**options):
        return data("y ~ income + year", sgd=options)

    short = fit(epochs=1, seed=1)
    assert (short.converged, short.iterations, list(warnings(short))) == (False, 1, ["not_converged"])
    assert short == fit(epochs=1, seed=1) != fit(epochs=1, seed=2)
    assert fit(tolerance=1.0).iterations < fit().iterations < fit(learning_rate=0.01).iterations
    assert not fit(learning_rate=0.01, decay=100.0).converged
    reckless = fit(learning_rate=100.0)
    assert (reckless.converged, list(warnings(reckless))) == (True, ["learning_rate_lowered"])


@pytest.mark.usefixtures("small_parts")
def test_memory_does_not_grow_with_the_rows(store):
    peaks = []
    for count in (1_100, 2_200, 11_000):
        data = store(**simulate(count))
        tracemalloc.start()
        deque(data.outcome("y" + TERMS, sgd={"epochs": 1}).tables["residuals"], maxlen=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The model matrix alone would add 490,000 bytes.
    assert peaks[2] < peaks[1] + 150_000
