"""Every kind of model against an independent likelihood: its value, its maximum, its errors and its scores."""

import numpy as np
import pytest
from scipy import special, stats

from tests.core.analyses.calibration import reference
from tests.core.analyses.calibration.support import binary_data, correlated, make_items, respond, simple_structure

LINE, PLANE, SPACE = np.linspace(-8, 8, 81), np.linspace(-6, 6, 31), np.linspace(-5.4, 5.4, 19)
LONG = np.linspace(-16, 16, 161)
TWO = simple_structure(6, 2)
CROSSED = {"F0": ["q0", "q1", "q2", "q3"], "F1": ["q3", "q4", "q5", "q6"]}
BIFACTOR = {"g": [f"q{j}" for j in range(8)], "s0": ["q0", "q1", "q2"], "s1": ["q3", "q4", "q5"]}


def case(models, axis=LINE, persons=500, **request):
    return models, axis, persons, request


CASES = {
    "rasch": case(["rasch"] * 4),
    "1pl": case(["1pl"] * 4),
    "probit": case(["2pl", "2pl", "graded", "sequential"], link="probit"),
    "cloglog": case(["2pl", "2pl", "graded", "sequential"], link="cloglog"),
    "loglog": case(["2pl", "2pl", "graded", "sequential"], link="loglog"),
    "asymptotes": case(["3pl", "4pl"] + ["graded"] * 4, persons=2500),
    "partial credit": case(["pcm", "gpcm", "nominal", "2pl"]),
    "weights": case(["2pl"] * 4, weights="w"),
    "groups": case(["2pl", "2pl", "graded"], group="g"),
    "covariates": case(["2pl", "gpcm", "nominal"], covariates="~ x"),
    "groups and covariates": case(["rasch"] * 4, group="g", covariates="~ x"),
    "logistic": case(["2pl"] * 4, LONG, latent={"distribution": "logistic"}, covariates="~ x"),
    "gumbel_min": case(["graded"] * 3, LONG, latent={"distribution": "gumbel_min"}, group="g"),
    "gumbel_max": case(["2pl", "2pl", "poisson"], LONG, latent={"distribution": "gumbel_max"}),
    "all at once": case(
        ["2pl", "graded", "sequential"],
        LONG,
        300,
        link="probit",
        latent={"distribution": "logistic"},
        group="g",
        reference_group="1",
        covariates="~ x",
        weights="w",
        algorithm="newton",
    ),
    "positive": case(["poisson", "gamma", "beta"], persons=150),
    "censored": case(["logistic", "gumbel_min", "gumbel_max"], persons=150, event={"q0": "e", "q1": "e"}),
    "factor analysis": case(["normal", "lognormal", "normal"], persons=200, covariates="~ x", weights="w"),
    "two dimensions": case(["1pl"] * 6, PLANE, 300, dimensions=TWO),
    "within items": case(["2pl"] * 7, PLANE, dimensions=CROSSED),
    "times": case(["2pl"] * 3 + ["lognormal"] * 3, PLANE, 250, dimensions=TWO, group="g", covariates="~ x"),
    "three dimensions": case(["2pl"] * 9, SPACE, 300, dimensions=simple_structure(9, 3)),
    "bifactor": case(["graded"] * 8, SPACE, 250, dimensions=BIFACTOR, correlated=False),
}
# Where second differences of the reference would take too long, only the outer product is checked.
LARGE = ("asymptotes", "within items", "times", "three dimensions", "bifactor")


def simulate(name):
    models, axis, persons, request = CASES[name]
    rng, names = np.random.default_rng(7), list(request.get("dimensions", ["theta"]))
    items = make_items(models, request.get("dimensions"), request.get("link", "logit"))
    g, x = rng.integers(0, 2, persons), rng.normal(1.0, 1.0, persons)
    theta = correlated(rng, persons, len(names), 0.4 * request.get("correlated", True))
    theta += (0.5 * g * ("group" in request) + 0.3 * x * ("covariates" in request))[:, None]
    data = respond(items, theta, rng, names, missing=0.1)
    request = {"items": list(data), "model": dict(zip(data, models, strict=True)), **request}
    data |= {"g": g, "x": x, "w": rng.uniform(0.5, 2.0, persons), "e": 1 * (rng.random(persons) < 0.8)}
    weights = data["w"] if "weights" in request else np.ones(persons)
    return data, request, weights, lambda result: reference.person_log_likelihoods(result, request, data, axis), axis


@pytest.mark.parametrize("name", CASES)
def test_the_fit_is_the_maximum_of_the_true_likelihood_with_its_curvature(calibrate, name):
    data, request, weights, likelihood, axis = simulate(name)
    result = calibrate(data, **request, standard_errors="outer_product" if name in LARGE else "observed")
    tables = result.pop("tables")
    assert result["converged"]
    assert result["warnings"] == []
    assert result["log_likelihood"] == pytest.approx(likelihood(result) @ weights, abs=5e-3)
    scores, hessian = reference.derivatives(likelihood, result, weights, second=name not in LARGE)
    assert scores.shape[1] == result["parameter_count"]
    covariance = np.linalg.inv((scores.T * weights) @ scores if hessian is None else -hessian)
    assert np.abs(covariance @ (weights @ scores)).max() < 0.02
    assert np.sqrt(np.diag(covariance)) == pytest.approx(1.0, abs=0.01)
    mean, sd = reference.posterior_moments(result, request, data, axis)
    assert tables["scores"].select("^theta.*$").to_numpy() == pytest.approx(mean, abs=2e-3)
    assert tables["scores"].select("^se(_.*)?$").to_numpy() == pytest.approx(sd, abs=2e-3)


@pytest.mark.parametrize("kind", ["outer_product", "sandwich"])
def test_errors_from_the_scores_count_a_weight_once_or_squared(calibrate, kind):
    data, request, weights, likelihood, _ = simulate("weights")
    result = calibrate(data, **request, standard_errors=kind) | {"tables": None}
    scores, hessian = reference.derivatives(likelihood, result, weights)
    bread = np.linalg.inv(hessian)
    expected = np.linalg.inv((scores.T * weights) @ scores)
    if kind == "sandwich":
        expected = bread @ (scores.T * weights**2) @ scores @ bread
    assert np.diag(expected) == pytest.approx(1.0, abs=1e-3)


@pytest.mark.parametrize("algorithm", ["newton", "louis", "bfgs", "conjugate_gradient", "gradient"])
@pytest.mark.parametrize("name", ["groups", "two dimensions", "factor analysis"])
def test_every_algorithm_reaches_the_same_maximum(calibrate, name, algorithm):
    data, request, *_ = simulate(name)
    first, second = (calibrate(data, **request, algorithm=choice) for choice in ("em", algorithm))
    assert second["converged"]
    assert second["optimiser"]["method"] == algorithm
    assert second["log_likelihood"] == pytest.approx(first["log_likelihood"], abs=1e-3)
    assert second["items"][0]["a"] == pytest.approx(first["items"][0]["a"], abs=2e-3)


@pytest.mark.parametrize(
    "method", ["rectangular", "gauss_hermite", "adaptive", "importance", "sparse", "monte_carlo", "quasi_monte_carlo"]
)
def test_every_rule_comes_near_the_maximum(calibrate, method):
    data, request, weights, likelihood, _ = simulate("two dimensions")
    best, result = calibrate(data, **request), calibrate(data, **request, integration={"method": method})
    assert result["converged"]
    assert result["integration"]["method"] == method
    assert likelihood(result) @ weights == pytest.approx(best["log_likelihood"], abs=0.01)


def test_a_coarse_rule_gives_its_own_answer_and_a_warning(calibrate):
    data, axis = binary_data(items=20), np.linspace(-4, 4, 9)
    result = calibrate(data, integration={"method": "rectangular", "points": 9, "range": [-4, 4]})
    own = reference.person_log_likelihoods(result, {}, data, axis) - np.log(stats.norm.pdf(axis).sum())
    assert result["log_likelihood"] == pytest.approx(own.sum(), abs=1e-6)
    assert [found["code"] for found in result["warnings"]] == ["rough_integration"]


PRIORS = [
    (
        "c",
        {"distribution": "logit_normal", "mean": -1.4, "sd": 0.5},
        lambda v: stats.norm(-1.4, 0.5).logpdf(special.logit(v)),
    ),
    ("c", {"distribution": "beta", "alpha": 5, "beta": 17}, stats.beta(5, 17).logpdf),
    ("c", {"distribution": "beta", "mean": 0.2, "sd": 0.1}, stats.beta(3, 12).logpdf),
    ("slope", {"distribution": "lognormal", "mean": 0.2, "sd": 0.3}, stats.lognorm(0.3, scale=np.exp(0.2)).logpdf),
    ("intercept", {"distribution": "normal", "mean": 0.5, "sd": 0.2}, stats.norm(0.5, 0.2).logpdf),
]


@pytest.mark.parametrize(("role", "prior", "density"), PRIORS)
def test_priors_give_the_posterior_mode(calibrate, role, prior, density):
    data = binary_data(300, 4) | {"x": np.linspace(0, 2, 300)}
    request = {"model": "3pl" if role == "c" else "2pl", "covariates": "~ x"}
    result = calibrate(data, **request, priors={role: prior}) | {"tables": None}

    def posterior(result):
        values = [
            {"c": i.get("c"), "slope": i["slopes"]["theta"], "intercept": i["intercepts"][0]} for i in result["items"]
        ]
        own = density(np.array([value[role] for value in values])).sum()
        return np.append(reference.person_log_likelihoods(result, request, data, LINE), own)

    scores, hessian = reference.derivatives(posterior, result, np.ones(301))
    assert result["log_likelihood"] == pytest.approx(posterior(result)[:-1].sum(), abs=1e-4)
    assert np.abs(np.linalg.solve(hessian, scores.sum(axis=0))).max() < 0.005
    assert np.diag(np.linalg.inv(-hessian)) == pytest.approx(1.0, abs=0.01)


def test_anchors_stay_fixed_and_set_the_scale_of_every_group(calibrate):
    rng, items = np.random.default_rng(3), make_items(["2pl", "graded", "2pl", "2pl"])
    g = np.arange(600) % 2
    data = respond(items, 0.7 + 0.5 * g + 1.2 * rng.normal(size=600), rng) | {"g": g}
    result = calibrate(data, group="g", anchors={"items": items[:2]}) | {"tables": None}
    assert [(i["slopes"], i["intercepts"], i["se"]) for i in result["items"][:2]] == [
        (i["slopes"], i["intercepts"], None) for i in items[:2]
    ]
    assert result["parameter_count"] == 8
    scores, hessian = reference.derivatives(
        lambda result: reference.person_log_likelihoods(result, {"group": "g"}, data, LONG), result, np.ones(600)
    )
    assert np.abs(np.linalg.solve(hessian, scores.sum(axis=0))).max() < 0.005
    assert np.diag(np.linalg.inv(-hessian)) == pytest.approx(1.0, abs=0.01)
