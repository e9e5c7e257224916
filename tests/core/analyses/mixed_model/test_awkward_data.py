"""Two maxima, far values, proportions and changes of units."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, special

from tests.core.analyses.mixed_model.support import codes, column, fit, pupils


def conflicting_slopes(seed, groups=20, size=4):
    """The slope of x is 1 within groups, and 0 between them."""
    random = np.random.default_rng(seed)
    g = np.repeat(np.arange(groups), size)
    means, deviations = 3 * random.normal(size=groups), 0.7 * random.normal(size=len(g))
    y = deviations + 0.2 * random.normal(size=groups)[g] + 0.45 * random.normal(size=len(g))
    return pl.DataFrame({"y": y, "x": means[g] + deviations, "g": g})


def scanned_maxima(frame, reml):
    """The local maxima of a balanced y ~ x + (1 | g), highest first, by Fuller and Battese's transformation."""
    g, count = frame["g"].to_numpy(), len(frame)
    sizes = np.bincount(g)
    data = np.column_stack([np.ones(count), frame["x"], frame["y"]])
    means = np.column_stack([np.bincount(g, values) / sizes for values in data.T])[g]
    df = count - 2 if reml else count

    def height(ratio):
        inflation = 1 + sizes[0] * ratio**2
        diagonal = np.abs(np.diag(np.linalg.qr(data - (1 - inflation**-0.5) * means, mode="r")))
        deviance = len(sizes) * np.log(inflation) + df * (1 + np.log(2 * np.pi * diagonal[2] ** 2 / df))
        return -0.5 * deviance - (np.log(diagonal[:2]).sum() if reml else 0)

    grid = np.sinh(np.linspace(-0.1, 6, 62))
    heights = np.array([height(ratio) for ratio in grid])
    peaks = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:]))
    tops = [optimize.minimize_scalar(lambda r: -height(r), bounds=grid[[peak, peak + 2]]) for peak in peaks]
    return sorted((-top.fun for top in tops), reverse=True)


@pytest.mark.parametrize("solver", ["auto", "henderson", "em", "em_sgd"])
def test_every_solver_finds_the_higher_of_two_maxima_and_warns_of_a_close_one(services, solver):
    leads = []
    for seed in range(10):
        frame, reml = conflicting_slopes(seed), seed % 2 == 0
        highest, *others = scanned_maxima(frame, reml)
        result, _ = fit(services, frame, "y ~ x + (1 | g)", solver=solver, method="reml" if reml else "ml")
        assert result.converged
        assert result.log_likelihood == pytest.approx(highest, abs=1e-4)
        leads += [highest - other for other in others]
        assert ("several_maxima" in codes(result)) == any(highest - other < 3 for other in others)
    assert min(leads) < 3 < max(leads)


def test_a_large_model_is_searched_again_when_its_slopes_conflict(services):
    frame = conflicting_slopes(0, groups=2_200, size=5)
    highest, lower = scanned_maxima(frame, reml=True)
    result, _ = fit(services, frame, "y ~ x + (1 | g)")
    assert highest > lower + 100
    assert result.log_likelihood == pytest.approx(highest, abs=1e-3)


@pytest.mark.parametrize("points", [1, 5])
@pytest.mark.parametrize("far", [1e4, 1e6, 1e9])
def test_a_far_row_that_is_predicted_perfectly_changes_nothing(services, far, points):
    random = np.random.default_rng(1)
    g, x = random.integers(25, size=500), random.lognormal(size=500)
    y = random.random(500) < special.expit(-1 + 0.4 * x + 0.6 * random.normal(size=25)[g])
    frame = pl.DataFrame({"y": y.astype(int), "x": x, "g": g})
    with_far = pl.concat([frame, pl.DataFrame({"y": [1], "x": [far], "g": [0]})])
    plain, result = (
        fit(services, f, "y ~ x + (1 | g)", family="binomial", points=points)[0] for f in (frame, with_far)
    )
    assert (result.converged, codes(result)) == (True, [])
    for field in ("estimate", "se"):
        np.testing.assert_allclose(column(result, field), column(plain, field), rtol=1e-3)


def test_proportions_with_trials_as_weights_are_fitted_as_their_counts(services):
    frame, random = pupils(), np.random.default_rng(2)
    trials = random.integers(0, 12, len(frame))
    frame = frame.with_columns(n=trials, k=random.binomial(trials, special.expit(frame["eta"].to_numpy())))
    counts, _ = fit(services, frame, "cbind(k, n - k) ~ x + (1 | a)", family="binomial")
    shares, _ = fit(services, frame, "k/n ~ x + (1 | a)", family="binomial", weights="n")
    assert shares == counts


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("family", "terms"),
    [
        ("gaussian", "(1 + x | a) + (1 | b)"),
        ("gaussian", "(1 | a) + (1 | noise)"),
        ("gaussian", "factor(b) + (1 | b)"),
        ("binomial", "(1 + x | a)"),
        ("poisson", "(1 | a) + (1 | noise)"),
    ],
)
def test_units_and_the_order_of_rows_change_no_judgement(services, family, terms, seed):
    frame, random = pupils(seed), np.random.default_rng(seed)
    eta = frame["eta"].to_numpy()
    y = {
        "gaussian": frame["y"],
        "binomial": 1 * (frame["y"].to_numpy() > 0.5),
        "poisson": random.poisson(np.exp(eta / 2)),
    }
    frame = frame.with_columns(y=y[family], noise=random.integers(4, size=len(frame)))
    x_unit, y_unit = 10.0 ** random.uniform(-8, 8, 2)
    moved = frame[random.permutation(len(frame))].with_columns(x=(pl.col("x") + 1e7) * x_unit)
    if family == "gaussian":
        moved = moved.with_columns(y=(pl.col("y") - 1e9) * y_unit)
    first, second = (fit(services, f, f"y ~ x + {terms}", family=family)[0] for f in (frame, moved))
    assert (second.converged, second.singular, codes(second)) == (first.converged, first.singular, codes(first))
    ratio = (y_unit if family == "gaussian" else 1) / x_unit
    for field in ("estimate", "se"):
        assert column(second, field)[1] == pytest.approx(ratio * column(first, field)[1], rel=1e-3)
