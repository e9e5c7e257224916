"""Exploratory fits, their rotation, and the choice of their number."""

import numpy as np
import pytest

from ogive.core.analyses import parallel_analysis, rotations
from ogive.core.errors import InvalidInputError
from tests.core.analyses.calibration.reference import person_log_likelihoods, posterior_moments
from tests.core.analyses.calibration.support import correlated, make_items, respond, run, simple_structure
from tests.core.analyses.calibration.test_constraints import values, with_background

AXIS = np.linspace(-7, 7, 49)


def factor_data(persons=300, items=8, factors=2, model="graded"):
    rng = np.random.default_rng(3)
    dimensions = simple_structure(items, factors)
    theta = 1.3 * correlated(rng, persons, factors, 0.3)
    return respond(make_items([model] * items, dimensions), theta, rng, tuple(dimensions), missing=0.05)


@pytest.mark.parametrize("rotation", ["oblimin", "varimax"])
def test_the_rotated_model_has_the_reported_likelihood_and_scores(calibrate, rotation):
    data = with_background(factor_data())
    request = {"dimensions": 2, "rotation": rotation, "group": "g", "weights": "w", "covariates": "~ x"}
    found = calibrate(data, **request)
    assert found["parameter_count"] == 8 * 4 - 1 + 5 + 2
    assert data["w"] @ person_log_likelihoods(found, request, data, AXIS) == pytest.approx(
        found["log_likelihood"], abs=0.02
    )
    mean, sd = posterior_moments(found, request, data, AXIS)
    assert found["tables"]["scores"]["theta_F1", "theta_F2"].to_numpy() == pytest.approx(mean, abs=0.01)
    assert found["tables"]["scores"]["se_F1", "se_F2"].to_numpy() == pytest.approx(sd, abs=0.01)
    between = np.diag(np.cov(mean.T, aweights=data["w"], bias=True))
    within = np.average(sd**2, axis=0, weights=data["w"])
    assert found["reliability"] == pytest.approx(between / (between + within), abs=0.002)
    errors = found["groups"][0]["se"]["covariance"]
    assert errors[0][0] is None
    assert (errors[0][1] is None) == (rotation == "varimax")


def test_a_bank_rotated_again_is_that_of_a_fit_with_the_other_rotation(calibrate, services):
    data = factor_data()
    expected = calibrate(data, dimensions=2, rotation={"method": "promax", "power": 3})
    kind = rotations.load()
    request = kind.request(bank=calibrate(data, dimensions=2)["bank"], rotation={"method": "promax", "power": 3})
    found = kind.run(request, services)
    assert values(found["bank"]["items"], "slopes") == pytest.approx(values(expected["items"], "slopes"), abs=1e-4)
    assert found["correlations"] == pytest.approx(np.array(expected["groups"][0]["covariance"]), abs=1e-4)


def test_five_factors_are_found(calibrate):
    found = calibrate(factor_data(500, 20, 5), dimensions=5, standard_errors="none")
    main_factor = np.abs(values(found["standardised"], "loadings")).argmax(axis=1).reshape(5, 4)
    assert found["converged"]
    assert sorted(map(tuple, main_factor)) == [(d,) * 4 for d in range(5)]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"dimensions": 5}, "at most 4"),
        ({"dimensions": 2, "rotation": "bifactor"}, "three factors"),
        ({"dimensions": 2, "model": "pcm"}, "free slopes"),
        ({"dimensions": 2, "constraints": [{"parameter": "slope", "equal": True}]}, "undo"),
        ({"rotation": "varimax"}, "number of factors"),
    ],
)
def test_what_cannot_be_rotated_is_refused(calibrate, fields, words):
    with pytest.raises(InvalidInputError, match=words):
        calibrate(factor_data(100), **fields)


@pytest.mark.parametrize("factors", [1, 3])
def test_a_parallel_analysis_finds_the_number_of_factors(services, factors):
    found = run(parallel_analysis.load(), services, factor_data(600, 12, factors), {"replications": 20})
    assert found["factors"] == factors
    assert sum(row["eigenvalue"] for row in found["components"]) == pytest.approx(12)
    assert found["tables"]["correlations"].height == 66
