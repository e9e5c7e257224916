"""Latent regressions against an independent likelihood, and what plausible values reproduce."""

import numpy as np
import pytest
from scipy import stats

from ogive.core.errors import InvalidInputError
from tests.core.analyses.calibration import reference
from tests.core.analyses.calibration.support import correlated, make_items, respond, simple_structure, warning

ITEMS = make_items(["2pl", "3pl", "graded", "gpcm", "2pl"])
LINE = np.linspace(-8, 8, 81)


def pupils(persons=600, seed=0):
    rng = np.random.default_rng(seed)
    x, school = rng.normal(2, 1, persons), np.arange(persons) % 30
    theta = 0.4 * x - 0.6 + 0.4 * rng.normal(size=30)[school] + 0.7 * rng.normal(size=persons)
    return respond(ITEMS, theta, rng, missing=0.1) | {"x": x, "school": school, "w": rng.uniform(0.5, 2, persons)}


def as_calibration(result):
    """A one-dimensional result in the shape that the reference takes."""
    intercept = result["coefficients"][0]
    group = {"name": "all", "mean": [intercept["estimate"]], "covariance": result["covariance"]}
    errors = {"mean": [intercept["se"]], "covariance": result["covariance_se"]}
    items = [item | {"se": None, "categories": range(len(item["intercepts"]) + 1)} for item in ITEMS]
    return result | {"items": items, "groups": [group | {"se": errors}], "tables": None}


@pytest.mark.parametrize("kind", ["classical", "outer_product", "robust", "cluster"])
def test_estimates_and_errors_follow_from_the_true_likelihood(regress, kind):
    data = pupils()
    cluster, weights = "school" if kind == "cluster" else None, data["w"]
    result = regress(data, bank={"items": ITEMS}, formula="~ x", weights="w", standard_errors=kind, cluster=cluster)
    fitted = as_calibration(result)
    assert result["log_likelihood"] == pytest.approx(reference.person_log_likelihoods(fitted, {}, data, LINE) @ weights)
    scores, hessian = reference.derivatives(
        lambda r: reference.person_log_likelihoods(r, {}, data, LINE), fitted, weights
    )
    bread, weighted = np.linalg.inv(-hessian), scores * weights[:, None]
    sums = np.array([weighted[data["school"] == school].sum(axis=0) for school in range(30)])
    expected = {
        "classical": bread,
        "outer_product": np.linalg.inv(scores.T @ weighted),
        "robust": bread @ weighted.T @ weighted @ bread,
        "cluster": bread @ sums.T @ sums @ bread * 30 / 29,
    }
    assert np.abs(bread @ weighted.sum(axis=0)).max() < 0.005
    assert np.diag(expected[kind]) == pytest.approx(1.0, abs=1e-3)


def test_plausible_values_reproduce_the_population_where_scores_shrink(regress):
    rng, dimensions = np.random.default_rng(1), simple_structure(12, 3)
    items, girl = make_items(["2pl"] * 12, dimensions), np.arange(6000) % 2
    theta = correlated(rng, 6000, 3, 0.6) + np.outer(girl, [0.6, 0, -0.3])
    data = respond(items, theta, rng, list(dimensions)) | {"sex": np.array(["m", "w"])[girl]}
    result = regress(data, bank={"items": items, "dimensions": list(dimensions)}, formula="~ sex")
    table = result["tables"]["plausible_values"]
    draws = np.array([table.select(f"pv{k}_{name}" for name in dimensions).to_numpy() for k in range(1, 6)])
    assert np.mean([np.cov(draw.T) for draw in draws], axis=0) == pytest.approx(np.cov(theta.T), abs=0.09)
    assert draws[:, girl == 1].mean(axis=(0, 1)) - draws[:, girl == 0].mean(axis=(0, 1)) == pytest.approx(
        [0.6, 0, -0.3], abs=0.08
    )
    residuals = np.mean([np.cov(draw[girl == g].T) for draw in draws for g in (0, 1)], axis=0)
    assert residuals == pytest.approx(np.array(result["covariance"]), abs=0.03)
    assert table["theta_F1"].var() < 0.7


def test_plausible_values_are_seeded_draws_from_each_posterior(regress):
    data = pupils(300)
    first, again, other = (regress(data, bank={"items": ITEMS}, plausible_values=40, seed=seed) for seed in (1, 1, 2))
    draws = first["tables"]["plausible_values"].select("^pv.*$").to_numpy()
    assert first["tables"]["plausible_values"].equals(again["tables"]["plausible_values"])
    assert not np.isin(other["tables"]["plausible_values"]["pv1"], draws).any()
    axis = np.linspace(-7, 7, 1401)
    masses = np.exp(reference.log_joint(as_calibration(first), {}, data, axis)[1])
    below = (np.cumsum(masses, axis=1) - masses / 2) / masses.sum(axis=1, keepdims=True)
    ranks = [np.interp(own, axis, curve) for own, curve in zip(draws, below, strict=True)]
    assert stats.kstest(np.ravel(ranks), "uniform").pvalue > 0.01


def test_a_bank_on_a_reporting_metric_gives_the_same_fit_in_its_units(regress):
    data = pupils()
    items = [
        item
        | {"slopes": {"theta": item["slopes"]["theta"] / 100}}
        | {
            "intercepts": [
                d - 5 * item["slopes"]["theta"] * (k if item["model"] == "gpcm" else 1)
                for k, d in enumerate(item["intercepts"], 1)
            ]
        }
        for item in ITEMS
    ]
    plain = regress(data, bank={"items": ITEMS}, formula="~ x")
    scaled = regress(data, bank={"items": items, "prior": {"mean": [500], "covariance": [[1e4]]}}, formula="~ x")
    assert scaled["log_likelihood"] == pytest.approx(plain["log_likelihood"], abs=1e-4)
    assert scaled["coefficients"][1]["se"] == pytest.approx(100 * plain["coefficients"][1]["se"], rel=1e-3)


def test_rows_left_out_and_aliased_columns_keep_their_places(regress):
    data = pupils()
    data["x"][3] = np.nan
    result = regress(data | {"twice": 2 * data["x"]}, bank={"items": ITEMS}, formula="~ x + twice")
    table = result["tables"]["plausible_values"]
    assert (result["dropped"], result["parameter_count"], result["coefficients"][2]["estimate"]) == (1, 3, None)
    assert "'twice'" in warning(result, "aliased")
    assert table["pv1"].is_null().arg_true().to_list() == [3]
    assert table["school"].to_list() == data["school"].tolist()


def test_factors_are_named_as_r_names_them(regress):
    data = pupils()
    data |= {"older": data["x"] > 2, "siblings": np.array(["0", "1", "2", "3+"])[data["school"] % 4]}
    result = regress(data, bank={"items": ITEMS}, formula="~ older + siblings")
    assert [row["name"] for row in result["coefficients"]][1:] == ["olderTRUE", "siblings1", "siblings2", "siblings3+"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"formula": "~ 0 + x"}, "intercept"),
        ({"formula": "x ~ w"}, "nothing before"),
        ({"formula": "~ offset(x)"}, "offset"),
        ({"standard_errors": "cluster"}, "`cluster` column"),
        ({"cluster": "school", "standard_errors": "robust"}, "`cluster` column"),
        ({"bank": {"items": ITEMS, "dimensions": ["theta", "other"]}}, "dimension 'other'"),
        ({"bank": {"items": [{"id": "q2", "model": "2pl", "b": 0}]}}, "Row .*not a response to item 'q2'"),
    ],
)
def test_refusals(regress, options, words):
    with pytest.raises(InvalidInputError, match=words):
        regress(pupils(50), **{"bank": {"items": ITEMS}, **options})
