"""Factor analysis, histograms and classes, and the banks that every kind of fit gives."""

import numpy as np
import pytest
from scipy import special, stats

from ogive.core.analyses.scores.schema import ScoreOptions
from ogive.core.analyses.scores.scorer import Scorer
from ogive.core.banks.storage import resolve_bank
from ogive.core.irt.models.responses import Responses
from tests.core.analyses.calibration import reference
from tests.core.analyses.calibration.support import correlated, make_items, respond, simple_structure, warning

PROFILES = np.array([[0.8, 0.1, 0.1], [0.1, 0.7, 0.2], [0.1, 0.2, 0.7]])


def test_factor_analysis_has_the_multivariate_normal_likelihood_in_any_units(calibrate):
    rng, dimensions = np.random.default_rng(0), simple_structure(18, 6)
    data = respond(make_items(["normal"] * 18, dimensions), correlated(rng, 900, 6, 0.4), rng, list(dimensions))
    first = calibrate(data, model="normal", dimensions=dimensions)
    data |= {"q0": 5e4 + 1e4 * data["q0"], "q1": 1e-3 * data["q1"]}
    result = calibrate(data, model="normal", dimensions=dimensions)
    items = result["items"]
    slopes = np.array([[item["slopes"].get(name, 0) for name in dimensions] for item in items])
    implied = slopes @ result["groups"][0]["covariance"] @ slopes.T + np.diag([item["scale"] ** 2 for item in items])
    sd, centred = np.sqrt(np.diag(implied)), np.column_stack(list(data.values())) - [i["intercepts"][0] for i in items]
    expected = (
        stats.multivariate_normal(cov=implied / np.outer(sd, sd)).logpdf(centred / sd).sum() - 900 * np.log(sd).sum()
    )
    assert result["integration"]["method"] == "closed_form"
    assert result["log_likelihood"] == pytest.approx(expected, abs=1e-6)
    assert items[0]["se"]["a"] == pytest.approx(1e4 * first["items"][0]["se"]["a"], rel=1e-3)
    assert items[1]["scale"] == pytest.approx(1e-3 * first["items"][1]["scale"], rel=1e-3)


def test_a_heywood_case_is_named(calibrate):
    rng = np.random.default_rng(1)
    y = rng.multivariate_normal(np.zeros(3), [[1, 0.8, 0.8], [0.8, 1, 0.5], [0.8, 0.5, 1]], 500)
    result = calibrate({"a": y[:, 0], "b": y[:, 1], "c": y[:, 2]}, model="normal")
    assert "for 'a': a Heywood" in warning(result, "boundary")


def test_censoring_is_written_as_text_or_as_an_event(calibrate):
    rng, items = np.random.default_rng(2), make_items(["lognormal"] * 4)
    data = respond(items, rng.normal(size=1500), rng)
    limit = np.median(data["q0"])
    late = data["q0"] > limit
    flagged = calibrate(
        data | {"q0": np.minimum(data["q0"], limit), "e": 1 - late}, model="lognormal", event={"q0": "e"}
    )
    written = calibrate(data | {"q0": np.where(late, f">{limit}", data["q0"].astype(str))}, model="lognormal")
    assert written["log_likelihood"] == pytest.approx(flagged["log_likelihood"], abs=1e-4)
    assert flagged["items"][0]["scale"] == pytest.approx(0.7, abs=3 * flagged["items"][0]["se"]["scale"])


def test_a_histogram_finds_two_humps(calibrate):
    rng, items = np.random.default_rng(3), make_items(["graded"] * 15)
    data = respond(items, rng.choice([-0.9, 0.9], 3000) + np.sqrt(0.19) * rng.normal(size=3000), rng)
    result = calibrate(data, latent={"distribution": "histogram", "points": 15})
    group = result["groups"][0]
    nodes, weights = np.array(group["histogram"]["nodes"]), np.array(group["histogram"]["weights"])
    logs = sum(reference.item_log_likelihood(i, i["a"] * nodes, data[i["id"]], None) for i in result["items"])
    assert result["converged"]
    assert result["parameter_count"] == 45 + 15 - 3
    assert result["log_likelihood"] == pytest.approx(np.log(np.exp(logs) @ weights).sum())
    assert result["log_likelihood"] > calibrate(data)["log_likelihood"] + 50
    assert (weights @ nodes, weights @ nodes**2) == pytest.approx((0, 1), abs=1e-9)
    assert weights @ nodes**4 == pytest.approx(0.81**2 + 6 * 0.81 * 0.19 + 3 * 0.19**2, abs=0.2)
    # At the maximum, each mass is the mean of the persons' posterior masses.
    assert special.softmax(logs + np.log(weights), axis=1).mean(axis=0) == pytest.approx(weights, abs=1e-4)


def class_data(rng, persons, logits):
    chosen = (rng.random((persons, 1)) > np.cumsum(special.softmax(logits, axis=-1), axis=-1)).sum(axis=1)
    draws = [(rng.random((persons, 1)) > np.cumsum(PROFILES[(chosen + j) % 3], axis=1)).sum(axis=1) for j in range(5)]
    return {f"q{j}": np.array(list("abc"))[y] for j, y in enumerate(draws)}, chosen


def test_classes_are_recovered_with_their_covariates(calibrate):
    rng = np.random.default_rng(4)
    x = rng.normal(1, 1, 3000)
    data, chosen = class_data(rng, 3000, np.outer(x, [0, 0.5, -0.5]) + np.array([0, -1.2, -0.9]))
    result = calibrate(data | {"x": x}, covariates="~ x", latent={"distribution": "classes", "count": 3, "starts": 4})
    assert result["parameter_count"] == 3 * 5 * 2 + 4
    for c, found in enumerate(result["classes"]):
        assert found["share"] == pytest.approx(np.mean(chosen == c), abs=3 * found["share_se"])
    z = [
        (i["probabilities"] - np.roll(PROFILES, -j, axis=0)) / i["se"]["probabilities"]
        for j, i in enumerate(result["items"])
    ]
    assert 0.6 < np.sqrt(np.mean(np.square(z))) < 1.4
    for row, true in zip(result["coefficients"], [-1.2, 0.5, -0.9, -0.5], strict=True):
        assert row["estimate"] == pytest.approx(true, abs=3 * row["se"])
    assert (
        np.mean(result["tables"]["scores"]["latent_class"].to_numpy() == np.char.add("class", (chosen + 1).astype(str)))
        > 0.9
    )


def test_the_classes_likelihood_is_that_of_the_reported_probabilities(calibrate):
    data, _ = class_data(np.random.default_rng(5), 600, np.array([0.5, 0, -0.5]))
    result = calibrate(data, latent={"distribution": "classes", "count": 3, "starts": 3})
    codes = {name: np.searchsorted(list("abc"), column) for name, column in data.items()}
    joint = [
        c["share"] * np.prod([np.array(c["probabilities"][name])[y] for name, y in codes.items()], axis=0)
        for c in result["classes"]
    ]
    assert result["log_likelihood"] == pytest.approx(np.log(np.sum(joint, axis=0)).sum())


@pytest.mark.parametrize(
    "options",
    [
        {"model": {"q0": "nominal", "q1": "gpcm"}},
        {"dimensions": simple_structure(8, 2)},
        {"latent": {"distribution": "gumbel_min"}},
        {"latent": {"distribution": "histogram", "points": 7}},
        {"latent": {"distribution": "classes", "count": 2, "starts": 2}},
    ],
    ids=str,
)
def test_the_stored_bank_scores_as_the_fit_did(calibrate, services, options):
    rng, dimensions = np.random.default_rng(6), simple_structure(8, 2)
    data = respond(make_items(["graded"] * 8, dimensions), correlated(rng, 500, 2, 0.6), rng, list(dimensions))
    result = calibrate({name: 1 + column for name, column in data.items()}, **options, standard_errors="none")
    bank = resolve_bank(result["bank"], services)
    scored = Scorer(bank, ScoreOptions(), services).score(
        Responses(np.column_stack(list(data.values())).astype(np.int8))
    )
    assert bank.items[0].categories == (1, 2, 3)
    assert result["tables"]["scores"].select("^theta.*$").to_numpy() == pytest.approx(scored.fields["theta"], abs=5e-3)
