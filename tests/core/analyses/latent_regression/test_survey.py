"""Designs, conditioning and drawn parameters. Normal items have a closed form: their mean is θ plus known noise."""

import numpy as np
import polars as pl
import pytest

from ogive.core.analyses.latent_regression.run import run
from ogive.core.analyses.latent_regression.schema import LatentRegressionRequest
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from tests.core.analyses.regression.support import column, warnings
from tests.core.analyses.sampling.support import FAY, TAYLOR, sample

NOISE = 0.5
BANK = {"items": [{"id": "y", "model": "normal", "slopes": {"theta": 1}, "intercepts": [0], "scale": NOISE}]}


def fit(services, frame, **fields):
    request = {"dataset": save_frame(frame, services), "bank": BANK, "plausible_values": 0} | fields
    return run(LatentRegressionRequest(**request), services, silent).result


def least_squares(frame, weights):
    """The intercept, the slope and Σ."""
    x = np.column_stack([np.ones(frame.height), frame["x"]])
    w, y = frame[weights].to_numpy(), frame["y"].to_numpy()
    beta = np.linalg.solve((x.T * w) @ x, (x.T * w) @ y)
    return np.append(beta, np.average((y - x @ beta) ** 2, weights=w) - NOISE**2)


def test_linearised_errors_are_those_of_svyglm(services):
    result = fit(services, sample(), formula="~ x + g", weights="w", design=TAYLOR)
    # R's survey 4.5, for y ~ x + g.
    assert column(result, "se") == pytest.approx([0.1720062382, 0.1051949035, 0.1211814349, 0.1087739323], rel=1e-4)


@pytest.mark.parametrize("unit", [1, 1000])
def test_each_replicate_refits_the_coefficients_and_the_variance(services, unit):
    frame = sample().with_columns(pl.col("^(w|r[0-9])$") * unit)
    result = fit(services, frame, formula="~ x", weights="w", design=FAY)
    shifts = [least_squares(frame, f"r{r}") - least_squares(frame, "w") for r in range(1, 9)]
    errors = np.sqrt(np.square(shifts).sum(axis=0) / (8 * 0.5**2))
    assert [*column(result, "se"), result.covariance_se[0][0]] == pytest.approx(errors, rel=1e-3)


def test_a_level_that_a_replicate_empties_leaves_no_errors(services):
    frame = sample().with_columns(rare=(pl.col("stratum") + pl.col("school") == 0).cast(int))
    result = fit(services, frame, formula="~ rare", design={"method": "jk2", "zone": "stratum", "half": "school"})
    assert np.isnan(column(result, "se")).all()
    assert "failed_replicates" in warnings(result)


def test_conditioning_regresses_on_the_leading_components(services):
    frame = sample().with_columns(x=pl.when(pl.int_range(240) % 9 > 0).then("x"), same=1)
    x = frame["x"].to_numpy()
    variables = [np.where(np.isnan(x), np.nanmean(x), x), np.isnan(x), frame["pv1"], *(frame["g"] == g for g in "abc")]
    standard = np.column_stack(variables).astype(float)
    standard = (standard - standard.mean(axis=0)) / standard.std(axis=0)
    components = np.linalg.svd(standard, full_matrices=False).U[:, :3]
    y = frame["y"].to_numpy() - frame["y"].mean()
    residual_variance = np.var(y - components @ (components.T @ y))

    result = fit(services, frame, conditioning={"columns": ["x", "pv1", "g", "same"], "count": 3})
    assert (result.observations, result.components, result.coefficients[-1].name) == (240, 3, "pc3")
    assert result.covariance[0][0] == pytest.approx(residual_variance - NOISE**2, rel=1e-4)


@pytest.mark.parametrize("parameter_draws", [False, True])
def test_sets_of_values_differ_as_much_as_the_posterior_says(services, parameter_draws):
    result = fit(services, sample(), plausible_values=100, parameter_draws=parameter_draws)
    total = sample()["y"].var(ddof=0)
    shrinkage = NOISE**2 / total
    variance_of_mean = (1 - shrinkage) * NOISE**2 / 240 + parameter_draws * shrinkage**2 * total / 240
    # An SD of 100 sets has an error of 7%.
    assert result.imputation_sd[0] == pytest.approx(variance_of_mean**0.5, rel=0.21)
