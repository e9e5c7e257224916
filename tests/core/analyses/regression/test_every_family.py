"""One property suite over every regression family, against the definitions and their differences."""

import numpy as np
import polars as pl
import pytest

from ogive.core.regression.responses import RESPONSES
from tests.core.analyses.regression.definitions import DEFINITIONS, simulate, slopes
from tests.core.analyses.regression.support import column

COLUMNS = simulate()
ONE_EACH = list({definition.family: definition for definition in DEFINITIONS}.values())
every_link = pytest.mark.parametrize("definition", DEFINITIONS, ids=lambda definition: definition.name)
every_family = pytest.mark.parametrize("definition", ONE_EACH, ids=lambda definition: definition.name)


@pytest.fixture(scope="module")
def data(store):
    return store(**COLUMNS)


@pytest.fixture(scope="module")
def copies(data, store):
    """Each row as many times as its weight, shuffled."""
    frames = [data.frame.filter(pl.col("w") > n).with_columns(pl.col("set") + 1000 * n) for n in range(3)]
    return store(**pl.concat(frames).sample(fraction=1.0, shuffle=True, seed=1).to_dict())


def parameters(result):
    return np.concatenate(
        [column(result), np.array(result.covariance)[np.tril_indices(2)] if result.covariance else []]
    )


def per_unit(name, definition):
    return COLUMNS[name][:: 4 if definition.family == "rank_logit" else 1]


def test_the_suite_covers_the_table():
    assert {definition.family for definition in DEFINITIONS} == set(RESPONSES)


@every_link
def test_the_maximum_and_the_four_kinds_of_error(data, definition):
    result = data(**definition.request, weights="w")
    point, w = parameters(result), per_unit("w", definition)

    def scores_at(b):
        return slopes(lambda b: definition.density(COLUMNS, b), b)

    scores, steps = scores_at(point), 1e-4 * np.eye(len(point))
    bread = np.linalg.inv([(scores_at(point - h) - scores_at(point + h)) @ w / 2e-4 for h in steps])
    assert result.converged
    assert not result.warnings
    assert result.parameter_count == len(point)
    assert result.log_likelihood == pytest.approx(w @ definition.density(COLUMNS, point), rel=1e-11)
    assert scores @ w @ bread @ scores @ w < 1e-10
    sums = np.array([(scores * w) @ (per_unit("school", definition) == school) for school in range(30)])
    covariances = {
        "classical": bread,
        "robust": bread @ (scores * w**2) @ scores.T @ bread,
        "cluster": bread @ sums.T @ sums @ bread * 30 / 29,
        "outer_product": np.linalg.inv(scores * w @ scores.T),
    }
    for kind, covariance in covariances.items():
        cluster = "school" if kind == "cluster" else None
        outcome = data.outcome(**definition.request, weights="w", standard_errors=kind, cluster=cluster)
        se, table = column(outcome.result, "se"), pl.concat(outcome.tables["coefficient_covariance"])
        lower = np.tril_indices(len(se))
        assert np.abs((table["covariance"].to_numpy() - covariance[lower]) / np.outer(se, se)[lower]).max() < 1e-4
        np.testing.assert_allclose(se, np.sqrt(np.diag(covariance))[: len(se)], rtol=3e-5, err_msg=kind)


@every_family
def test_weights_are_repetition_and_order_does_not_matter(data, copies, definition):
    repeated = copies(**definition.request)
    weighted = data(**definition.request, weights="w")
    assert repeated.log_likelihood == pytest.approx(weighted.log_likelihood, rel=1e-11)
    for field in ("estimate", "se"):
        np.testing.assert_allclose(column(repeated, field), column(weighted, field), atol=1e-6)


@every_family
def test_every_search_reaches_the_same_maximum(data, definition):
    want = data(**definition.request, standard_errors="robust")
    searches = [{"solver": solver} for solver in ("louis", "bfgs", "conjugate_gradient", "gradient")]
    for search in [*searches, {"derivatives": "numerical"}]:
        result = data(**definition.request, standard_errors="robust", **search)
        assert result.converged, search
        assert result.optimiser.method == search.get("solver", "newton")
        assert result.optimiser.gradient < 1e-4
        assert np.abs((column(result) - column(want)) / column(want, "se")).max() < 1e-4, search
        np.testing.assert_allclose(column(result, "se"), column(want, "se"), rtol=1e-4)


@every_family
def test_the_elastic_net_meets_its_optimality_conditions(data, definition):
    result = data(**definition.request, weights="w", penalty={"l1": 0.02, "l2": 0.05})
    point, w = parameters(result), per_unit("w", definition)
    gradient = slopes(lambda b: w @ definition.density(COLUMNS, b), point) / COLUMNS["w"].sum()
    penalised = np.zeros(len(point), dtype=bool)
    penalised[: len(result.coefficients)] = [row.name in ("x", "z") for row in result.coefficients]
    pull = gradient - 0.05 * point * penalised
    assert result.converged
    np.testing.assert_allclose(pull[point != 0], (0.02 * np.sign(point) * penalised)[point != 0], atol=1e-6)
    assert (np.abs(pull[point == 0]) <= 0.02).all()


@every_family
def test_the_units_of_a_predictor_and_an_aliased_one_change_nothing(data, definition):
    want = data(**definition.request)
    formula = definition.request["formula"].replace("~ x", "~ I(1e6 * x + 1e9) + I(2 * x)")
    result = data(**definition.request | {"formula": formula})
    assert result.log_likelihood == pytest.approx(want.log_likelihood, rel=1e-9)
    assert result.parameter_count == want.parameter_count
    assert {row.name for row in result.coefficients if row.estimate is None} == {"I(2 * x)"}
    assert "I(2 * x)" in result.warnings[0].message
    statistics = [row.statistic for row in result.coefficients if row.name.startswith("I(1e+06")]
    assert statistics == pytest.approx([row.statistic for row in want.coefficients if row.name == "x"], rel=1e-5)


@pytest.mark.parametrize("definition", [d for d in DEFINITIONS if d.response == "level"], ids=lambda d: d.name)
def test_fitted_probabilities(data, definition):
    outcome = data.outcome(**definition.request)
    fitted, residuals = (pl.concat(outcome.tables[name]) for name in ("fitted", "residuals"))
    for level in range(4):
        want = np.exp(definition.density(COLUMNS | {"level": level + 0 * COLUMNS["level"]}, column(outcome.result)))
        np.testing.assert_allclose(fitted[f"fitted_{level}"], want, atol=1e-12)
        np.testing.assert_allclose(residuals[f"residual_{level}"], (COLUMNS["level"] == level) - want, atol=1e-12)
    if definition.family != "multinomial":
        np.testing.assert_allclose(fitted["linear_predictor"], column(outcome.result)[0] * COLUMNS["x"] + COLUMNS["o"])


@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("poisson", lambda random, eta: random.poisson(np.exp(eta))),
        ("logistic", lambda random, eta: random.logistic(eta, 2.0)),
        ("gumbel_max", lambda random, eta: random.gumbel(eta, 2.0)),
        ("gumbel_min", lambda random, eta: -random.gumbel(-eta, 2.0)),
        ("lognormal", lambda random, eta: random.lognormal(eta, 0.4)),
        ("gamma", lambda random, eta: random.gamma(4.0, np.exp(eta) / 4.0)),
        ("beta", lambda random, eta: random.beta(6 / (1 + np.exp(-eta)), 6 / (1 + np.exp(eta)))),
    ],
)
def test_standardised_residuals_have_mean_0_and_variance_1(store, family, draw):
    random = np.random.default_rng(3)
    x = random.uniform(-1, 1, 10_000)
    residuals = store(x=x, y=draw(random, x)).table("residuals", "y ~ x", family=family)["standardised"]
    assert (residuals.mean(), residuals.std()) == pytest.approx((0.0, 1.0), abs=0.03)


def test_components_share_terms(data):
    parts = [
        {"formula": "cbind(hits, misses) ~ x + z:o", "family": "binomial"},
        {"formula": "level ~ x + o:z", "family": "graded"},
        {"formula": "real ~ z + x"},
    ]
    apart = data(components=parts)
    alone = [data(**part | {"family": part.get("family", "normal")}) for part in parts]
    np.testing.assert_allclose(column(apart), np.concatenate([column(each) for each in alone]), atol=1e-6)
    joint = data(components=parts, shared=["x", "o:z"])
    shared = {row.name: row.estimate for row in joint.coefficients if row.component is None}
    assert list(shared) == ["x", "z:o"]
    assert joint.parameter_count == apart.parameter_count - 3

    def profile(b):
        """Each component alone, with the shared terms as offsets."""
        offsets = [f"offset({b[0]} * x + {b[1]} * z * o)"] * 2 + [f"z + offset({b[0]} * x)"]
        return sum(
            data(part["formula"].split("~")[0] + "~" + offset, family=part.get("family", "normal")).log_likelihood
            for part, offset in zip(parts, offsets, strict=True)
        )

    point = np.array(list(shared.values()))
    assert profile(point) == pytest.approx(joint.log_likelihood, abs=1e-8)
    np.testing.assert_allclose(slopes(profile, point, 1e-3), 0.0, atol=1e-4)
