"""Items with several columns or two predictors: recovery, the likelihood by SciPy, and scoring with their banks."""

import numpy as np
import pytest
from scipy import special, stats

from ogive.core.errors import InvalidInputError
from tests.core.analyses.calibration import reference
from tests.core.analyses.calibration.support import correlated, make_items, respond

PERSONS, AXIS = 500, np.linspace(-6, 6, 61)
PARTS = ["p0", "p1", "p2"]
SLOPES, INTERCEPTS = np.array([0.0, 0.8, -0.5]), np.array([0.0, 0.5, 0.9])
RESIDUALS = np.array([[1.0, 0.4, -0.2], [0.4, 0.64, 0.0], [-0.2, 0.0, 0.49]])
MODELS = ["dirichlet", "rank_logit", "multivariate_normal", "max_bernoulli"]


def simulate(model):
    """A joint item beside four graded ones, with some of it missing."""
    rng = np.random.default_rng(0)
    theta = rng.normal(size=PERSONS)
    z, gone = np.outer(theta, SLOPES) + INTERCEPTS, rng.random((PERSONS, 3)) < 0.1
    if model == "dirichlet":
        y, gone = rng.gamma(np.exp(z + 1)), gone[:, :1]
        y /= y.sum(axis=1, keepdims=True)
    elif model == "rank_logit":
        y = np.argsort(np.argsort(np.where(gone, np.inf, -z - rng.gumbel(size=z.shape)), axis=1), axis=1) + 1
        y[(y > 1) & (np.arange(PERSONS)[:, None] % 4 == 0)] = 0
    elif model == "multivariate_normal":
        y = z + rng.multivariate_normal(np.zeros(3), RESIDUALS, PERSONS)
    else:
        y = ((rng.logistic(size=PERSONS) < 2.5 * theta - 2) | (rng.random(PERSONS) < 0.3))[:, None]
    columns = PARTS[: y.shape[1]]
    data = dict(zip(columns, np.where(gone[:, : y.shape[1]], np.nan, y).T, strict=True))
    return respond(make_items(["graded"] * 4), theta, rng) | data, {"it": {"model": model, "columns": columns}}


def joint_log_density(parts, y):
    """(persons, nodes), from each model's definition."""
    z = np.array([part["slopes"].get("theta", 0.0) * AXIS + part["intercepts"][0] for part in parts])
    model, given = parts[0]["model"], ~np.isnan(y)
    if model == "max_bernoulli":
        neither = special.expit(-z[0]) * special.expit(-parts[0]["second_intercept"])
        return np.log(np.where(y == 1, 1 - neither, neither)) * given
    if model == "dirichlet":
        logs = np.zeros((len(y), len(AXIS)))
        logs[given[:, 0]] = np.transpose([stats.dirichlet.logpdf(y[given[:, 0]].T, alpha) for alpha in np.exp(z.T)])
        return logs
    if model == "rank_logit":
        chosen, left = [y == rank for rank in (1, 2, 3)], [(y >= rank) | (y == 0) for rank in (1, 2, 3)]
        turns = [
            np.log((c @ np.exp(z) + 1e-300) / (rest @ np.exp(z) + 1e-300)) * c.any(axis=1)[:, None]
            for c, rest in zip(chosen, left, strict=True)
        ]
        return sum(turns)
    lower = np.array([[part.get("correlations", {}).get(name, 0.0) for name in PARTS] for part in parts])
    covariance = (lower + lower.T + np.eye(3)) * np.outer(*[[part["scale"] for part in parts]] * 2)
    logs = np.zeros((len(y), len(AXIS)))
    for pattern in (pattern for pattern in np.unique(given, axis=0) if pattern.any()):
        rows, normal = (
            (given == pattern).all(axis=1),
            stats.multivariate_normal(cov=covariance[np.ix_(pattern, pattern)]),
        )
        logs[rows] = normal.logpdf(y[rows][:, None, pattern] - z[pattern].T)
    return logs


def log_joint(result, data):
    parts = result["items"][4:]
    plain = reference.log_joint(result | {"items": result["items"][:4]}, {}, data, AXIS)[1]
    return plain + joint_log_density(parts, np.column_stack([data[part["id"]] for part in parts]))


@pytest.mark.parametrize("model", MODELS)
def test_the_fit_is_the_maximum_with_its_curvature_and_its_bank_scores(calibrate, regress, services, client, model):
    data, joint_items = simulate(model)
    result = calibrate(data, joint_items=joint_items, anchors={"items": make_items(["graded"] * 4)})
    scores = result.pop("tables")["scores"]
    assert result["converged"]
    assert result["warnings"] == []

    def likelihood(result):
        return special.logsumexp(log_joint(result, data), axis=1)

    assert result["log_likelihood"] == pytest.approx(likelihood(result).sum(), abs=2e-3)
    gradients, hessian = reference.derivatives(likelihood, result, np.ones(PERSONS))
    assert len(hessian) == result["parameter_count"]
    assert np.abs(np.linalg.solve(hessian, gradients.sum(axis=0))).max() < 0.01
    assert np.diag(np.linalg.inv(-hessian)) == pytest.approx(1.0, abs=0.01)
    if model != "max_bernoulli":
        assert all(
            abs(part["a"] - true) < 3 * part["se"]["a"]
            for part, true in zip(result["items"][5:], SLOPES[1:], strict=True)
        )

    mean = special.softmax(log_joint(result, data), axis=1) @ AXIS
    rows = [[None if np.isnan(y) else y for y in row] for row in np.column_stack(list(data.values()))[:40].tolist()]
    prior = {name: result["groups"][0][name] for name in ("mean", "covariance")}
    answer = client.post(
        "/v1/scores", json={"bank": {"items": result["items"], "prior": prior}, "responses": rows}
    ).json()
    assert [score["theta"][0] for score in answer["scores"]] == pytest.approx(mean[:40], abs=1e-5)
    assert scores["theta"].to_numpy() == pytest.approx(mean, abs=1e-4)
    assert regress(data, bank=result["bank"])["log_likelihood"] == pytest.approx(result["log_likelihood"], abs=1e-3)


def test_a_constant_second_logit_is_the_3pl(calibrate):
    data, joint_items = simulate("max_bernoulli")
    twofold, plain = calibrate(data, joint_items=joint_items), calibrate(data, model={"p0": "3pl"})
    assert twofold["log_likelihood"] == pytest.approx(plain["log_likelihood"], abs=1e-3)
    assert special.expit(twofold["items"][4]["second_intercept"]) == pytest.approx(plain["items"][4]["c"], abs=1e-3)


def test_either_of_two_abilities_may_solve_an_item(calibrate):
    rng, dimensions = np.random.default_rng(1), {"A": ["q0", "q1", "q2"], "B": ["q3", "q4", "q5"]}
    theta = correlated(rng, 1200, 2, 0.2)
    data = respond(make_items(["graded"] * 6, dimensions), theta, rng, list(dimensions))
    data["either"] = 1 * (rng.logistic(size=theta.shape) < theta * [2.0, 1.5] - 1).any(axis=1)
    spec = {"model": "max_bernoulli", "columns": ["either"], "second_dimensions": ["B"]}
    item = calibrate(data, dimensions=dimensions | {"A": ["q0", "q1", "q2", "either"]}, joint_items={"either": spec})[
        "items"
    ][6]
    assert item["slopes"]["A"] == pytest.approx(2.0, abs=2.5 * item["se"]["slopes"]["A"])
    assert item["second_slopes"]["B"] == pytest.approx(1.5, abs=2.5 * item["se"]["second_slopes"]["B"])
    assert item["se"]["second_slopes"]["B"] < 1


@pytest.mark.parametrize(
    ("model", "change", "options", "words"),
    [
        ("dirichlet", 0.999, {}, "Row 3: item 'it' takes all of its shares"),
        ("rank_logit", 7, {}, "Row 3: item 'it' takes the ranks"),
        ("max_bernoulli", 2, {}, "Row 3: .*takes 0 or 1"),
        ("rank_logit", None, {"latent": {"distribution": "logistic"}}, "not available for rank_logit"),
        ("dirichlet", None, {"items": ["q0", "p0", "p1"]}, "'p2' must be among the items"),
        ("dirichlet", None, {"model": {"p0": "beta"}}, "from `joint_items`"),
    ],
)
def test_calibrations_refuse(calibrate, model, change, options, words):
    data, joint_items = simulate(model)
    data["p0"][2] = change or data["p0"][2]
    with pytest.raises(InvalidInputError, match=words):
        calibrate(data, joint_items=joint_items, **options)


SHARES = [{"id": name, "model": "dirichlet", "joint": "it", "a": 0.5, "b": 0} for name in PARTS]
NORMALS = [part | {"model": "multivariate_normal", "scale": 1} for part in SHARES]


@pytest.mark.parametrize(
    ("items", "options", "words"),
    [
        (SHARES, {"responses": [[0.2, 0.3, 0.5], [0.2, 0.3, None]]}, "Person 2"),
        (SHARES, {"method": "mle"}, "not available for dirichlet"),
        (SHARES, {"include": ["person_fit"]}, "not available for dirichlet"),
        (SHARES, {"integration": {"method": "ep"}}, "not available for dirichlet"),
        (SHARES, {"subscores": {"some": ["p0"]}}, "all parts"),
        (SHARES[:1], {}, "1 part"),
        ([*SHARES[:2], NORMALS[2]], {}, "different models"),
        ([SHARES[0] | {"joint": None}], {}, "have a `joint`"),
        ([*NORMALS[:2], NORMALS[2] | {"correlations": {"p0": 0.9, "p1": 0.9}}], {}, "cannot all hold"),
        ([*NORMALS[:2], NORMALS[2] | {"correlations": {"p9": 0.1}}], {}, "other parts"),
    ],
)
def test_scoring_refuses(client, items, options, words):
    answer = client.post("/v1/scores", json={"bank": {"items": items}, "responses": [{}], **options})
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
