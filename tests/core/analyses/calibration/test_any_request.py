"""Random requests on awkward little samples end in a result or a refusal, never in a crash or a NaN."""

import json

import numpy as np
import pytest

from ogive.core.errors import InvalidInputError
from tests.core.analyses.calibration.support import correlated, make_items, respond, simple_structure

CATEGORICAL = ["rasch", "1pl", "2pl", "3pl", "4pl", "graded", "sequential", "pcm", "gpcm", "nominal"]
VALUED = ["poisson", "normal", "lognormal", "logistic", "gumbel_min", "gumbel_max", "gamma", "beta"]
SHAPES = ["logistic", "gumbel_min", "gumbel_max", "histogram"]


def random_case(seed):
    rng = np.random.default_rng(seed)

    def one_of(choices):
        return choices[rng.integers(len(choices))]

    persons, count, size = one_of([8, 30, 120]), one_of([2, 4, 6]), one_of([1, 1, 2])
    pool = one_of([CATEGORICAL, CATEGORICAL + VALUED, ["normal"], [one_of(CATEGORICAL + VALUED)]])
    models, dimensions = [one_of(pool) for _ in range(count)], simple_structure(count, size)
    if size > 1 and rng.random() < 0.4:
        dimensions["F0"].append(f"q{count - 1}")
    items = make_items(models, dimensions, seed=seed)
    theta = one_of([0.0, 1.0, 1.0, 3.0]) * correlated(rng, persons, size, one_of([0.0, 0.5, 1.0]))
    data = respond(items, theta, rng, list(dimensions), one_of([0.0, 0.4]))
    request = {"items": list(data), "model": dict(zip(data, models, strict=True)), "dimensions": dimensions}
    options = {
        "correlated": False,
        "group": "g",
        "weights": "w",
        "covariates": one_of(["~ x", "~ x * factor(g)"]),
        "anchors": {"items": items[: one_of([1, count])], "dimensions": list(dimensions)},
        "priors": {one_of(["slope", "intercept", "c"]): {"distribution": "normal", "mean": 0.2, "sd": 1}},
        "latent": {"distribution": one_of(SHAPES) if size == 1 else "normal"},
        "algorithm": one_of(["newton", "louis", "bfgs"]),
        "integration": {"method": one_of(["rectangular", "gauss_hermite", "adaptive"]), "points": 7},
        "standard_errors": one_of(["outer_product", "sandwich", "none"]),
    }
    request |= {name: value for name, value in options.items() if rng.random() < 0.25} | {"max_iterations": 40}
    background = {"g": rng.integers(0, 3, persons), "w": rng.lognormal(one_of([-8, 0, 8]), 1, persons)}
    return data | background | {"x": one_of([1e-4, 1, 1e5]) * rng.normal(3, 1, persons)}, request


@pytest.mark.parametrize("seed", range(16))
def test_a_result_or_a_refusal(calibrate, seed):
    data, request = random_case(seed)
    try:
        result = calibrate(data, **request)
    except InvalidInputError:
        return
    scores = result.pop("tables")["scores"].select("^theta.*$").drop_nulls()
    json.dumps(result, allow_nan=False)
    assert scores.height == result["observations"]
    assert np.isfinite(scores.to_numpy()).all()
    assert result["converged"] or result["warnings"]
