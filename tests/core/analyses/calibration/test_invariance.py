"""A change of units or of order moves the estimates as algebra says, and changes no judgement."""

import numpy as np
import pytest

from tests.core.analyses.calibration.support import correlated, make_items, respond, simple_structure

MODELS = ["3pl"] * 4 + ["graded", "gpcm", "2pl", "2pl", "graded"]


def judgements(result):
    return result["converged"], sorted(found["code"] for found in result["warnings"])


def random_units(rng):
    """A unit from 0.001 to 1,000, and an origin tens of units away."""
    unit = 10 ** rng.uniform(-3, 3)
    return unit * rng.uniform(-40, 40), unit


def on_scale(item, origin, unit):
    """The same item, for origin + unit·θ."""
    slope = item["slopes"]["theta"] / unit
    scoring = np.arange(1, len(item["intercepts"]) + 1) if item["model"] == "gpcm" else 1
    return item | {
        "slopes": {"theta": slope},
        "intercepts": list(item["intercepts"] - np.array(scoring * slope * origin)),
    }


def pupils(rng, hopeless):
    """If `hopeless`, the oldest pupils have only top scores, and a covariate `top` of their own."""
    items = make_items(MODELS)
    x = rng.integers(-5, 6, 500).astype(float)
    data = respond(items, 0.1 * x + rng.normal(size=500), rng)
    if hopeless:
        data = {name: np.where(x == 5, y.max(), y) for name, y in data.items()}
    return items, data | {"x": x, "top": 1.0 * (x == 5)}


@pytest.mark.parametrize("seed", range(4))
def test_the_scale_of_the_anchors(calibrate, seed):
    rng = np.random.default_rng(seed)
    items, data = pupils(rng, hopeless=False)
    origin, unit = random_units(rng)
    ids = [item["id"] for item in items]
    plain = calibrate(data, items=ids, anchors={"items": items[:6]})
    moved = calibrate(data, items=ids, anchors={"items": [on_scale(item, origin, unit) for item in items[:6]]})
    assert moved["converged"]
    assert moved["log_likelihood"] == pytest.approx(plain["log_likelihood"], abs=1e-4)
    assert (moved["groups"][0]["mean"][0] - origin) / unit == pytest.approx(plain["groups"][0]["mean"][0], abs=1e-3)
    assert (moved["items"][6]["b"] - origin) / unit == pytest.approx(plain["items"][6]["b"], abs=1e-3)
    assert moved["items"][6]["se"]["b"] / unit == pytest.approx(plain["items"][6]["se"]["b"], rel=1e-3)
    # A bank has limits of its own on its numbers.
    assert set(judgements(moved)[1]) <= {"no_bank"}


@pytest.mark.parametrize("hopeless", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_scales_of_a_covariate_and_of_a_bank(regress, seed, hopeless):
    rng = np.random.default_rng(seed)
    items, data = pupils(rng, hopeless)
    (origin, unit), (x_origin, x_unit) = random_units(rng), random_units(rng)
    options = {"formula": "~ x + I(x^2) + top", "plausible_values": 0}
    plain = regress(data, bank={"items": items}, **options)
    bank = {"items": [on_scale(item, origin, unit) for item in items]}
    moved = regress(data | {"x": 50 * x_origin + x_unit * data["x"]}, bank=bank, **options)
    assert judgements(moved) == judgements(plain)
    assert moved["converged"] != hopeless
    assert moved["log_likelihood"] == pytest.approx(plain["log_likelihood"], abs=1e-3)
    for field in ("estimate", "se"):
        assert moved["coefficients"][2][field] * x_unit**2 / unit == pytest.approx(
            plain["coefficients"][2][field], abs=2e-5
        )


@pytest.mark.parametrize("seed", range(6))
def test_the_units_of_real_responses_and_the_order_of_rows_and_items(calibrate, seed):
    """In samples this small, some fits are Heywood cases and some are singular."""
    rng = np.random.default_rng(seed)
    dimensions = simple_structure(6, 2)
    data = respond(make_items(["normal"] * 6, dimensions), correlated(rng, 60, 2, 0.8), rng, list(dimensions))
    units = {name: random_units(rng) for name in rng.permutation(list(data)).tolist()}
    rows = rng.permutation(60)
    plain = calibrate(data, model="normal", dimensions=dimensions)
    rescaled = {name: origin + unit * data[name][rows] for name, (origin, unit) in units.items()}
    moved = calibrate(rescaled, model="normal", dimensions=dimensions)
    assert judgements(moved) == judgements(plain)
    log_jacobian = 60 * sum(np.log(unit) for _, unit in units.values())
    assert moved["log_likelihood"] + log_jacobian == pytest.approx(plain["log_likelihood"], abs=1e-3)
    slopes = {item["id"]: abs(item["a"]) / units[item["id"]][1] for item in moved["items"]}
    assert slopes == pytest.approx({item["id"]: abs(item["a"]) for item in plain["items"]}, abs=2e-3)
