"""The two-level table of bifactor, testlet and two-dimensional banks, against brute-force integrals."""

import numpy as np
import pytest
from scipy import special

from tests.core.irt import banks, reference

AXIS = np.linspace(-7, 7, 141)


def bifactor_bank(seed, specifics, count, links=("logit",)):
    """Every item measures g, and all but the last one a specific dimension."""
    rng, names = np.random.default_rng(seed), [f"s{s}" for s in range(specifics)]
    slopes = [{"g": rng.uniform(1, 2), names[j % specifics]: rng.uniform(0.5, 1.5)} for j in range(count - 1)]
    items = [
        banks.item(rng, f"q{j}", banks.MODELS[j % 7], own, links[j % len(links)])
        for j, own in enumerate([*slopes, {"g": 1.0}])
    ]
    return {"items": items, "dimensions": ["g", *names]}


def two_level_moments(bank, person):
    """Means and SDs under a standard normal prior, as a sum over g of products of sums over each specific."""
    plane, parts = reference.grid(AXIS, AXIS), []
    for name in bank["dimensions"][1:]:
        own = [j for j, item in enumerate(bank["items"]) if [*item["slopes"], "s0"][1] == name]
        pair = {"items": [bank["items"][j] for j in own], "dimensions": ["g", name]}
        parts.append(reference.log_likelihood(pair, [person[j] for j in own], plane).reshape(141, 141) - AXIS**2 / 2)
    general = special.softmax(special.logsumexp(parts, axis=2).sum(axis=0) - AXIS**2 / 2)
    margins = np.vstack((general, general @ special.softmax(parts, axis=2)))
    return margins @ AXIS, np.sqrt(margins @ AXIS**2 - (margins @ AXIS) ** 2)


@pytest.mark.parametrize("links", [("logit",), ("probit", "cloglog", "loglog")])
def test_six_dimensions_with_gaps_and_odd_patterns(post, links):
    bank = bifactor_bank(8, 5, 16, links)
    people = banks.persons(9, bank, 2, 0.3) + banks.odd_persons(1, bank, 1)
    answer = post("scores", bank=bank, responses=people)
    assert answer["integration"]["method"] == "rectangular"
    for person, score in zip(people, answer["scores"], strict=True):
        assert np.array([score["theta"], score["se"]]) == pytest.approx(
            np.array(two_level_moments(bank, person)), abs=1e-3
        )


def test_specifics_that_correlate_through_a_general_dimension_listed_last(post):
    bank, along = bifactor_bank(3, 2, 7), np.array([0.5, -0.3, 1.1])
    covariance = np.outer(along, along) + np.diag([0.6, 0.9, 0.0])
    bank |= {"dimensions": ["s0", "s1", "g"], "prior": {"mean": [0.4, -0.2, 0.7], "covariance": covariance.tolist()}}
    person, axis = [0.3, *banks.persons(4, bank, 1, 0.0)[0][1:]], np.linspace(-7, 7, 57)
    include = ["covariance", "log_likelihood"]
    answer = post("scores", bank=bank, responses=[person], include=include, integration={"tolerance": 1e-7})
    [score], (mean, covariance, total) = answer["scores"], reference.posterior(bank, person, axis, axis, axis)
    assert (answer["integration"]["method"], answer["integration"].get("refined")) == ("rectangular", None)
    assert score["theta"] == pytest.approx(mean, abs=1e-7)
    assert np.array(score["covariance"]) == pytest.approx(covariance, abs=1e-7)
    assert score["log_likelihood"] == pytest.approx(total, abs=1e-7)


def test_specifics_with_a_correlation_of_their_own_are_propagated(post):
    bank = bifactor_bank(3, 2, 7) | {"prior": {"covariance": [[1, 0, 0], [0, 1, 0.4], [0, 0.4, 1]]}}
    [person], axis = banks.persons(4, bank, 1), np.linspace(-6, 6, 31)
    answer = post("scores", bank=bank, responses=[person])
    assert answer["integration"]["method"] == "ep"
    assert answer["scores"][0]["theta"] == pytest.approx(
        reference.posterior(bank, person, axis, axis, axis)[0], abs=0.005
    )


@pytest.mark.parametrize("far", ["g", "s"])
def test_a_person_beyond_the_grid_is_integrated_alone(post, far):
    slopes = {"g": 0.2, "s": 0.2} | {far: 2.0}
    items = [{"id": f"q{j}", "model": "2pl", "slopes": slopes, "intercepts": [-20.0 - j]} for j in range(8)]
    bank, axis = {"items": items, "dimensions": ["g", "s"]}, np.linspace(-8, 20, 281)
    answer = post("scores", bank=bank, responses=[[0] * 8, [1] * 8])
    assert answer["integration"]["refined"] == 1
    for person, score in zip([[0] * 8, [1] * 8], answer["scores"], strict=True):
        assert score["theta"] == pytest.approx(reference.posterior(bank, person, axis, axis)[0], abs=0.005)
    assert max(answer["scores"][1]["theta"]) > 9
