"""Links, against known transformations and against the losses as a general optimiser minimises them."""

import numpy as np
import pytest
from scipy import optimize, stats

from tests.core.irt import banks, reference

METHODS = ("stocking_lord", "haebara", "mean_mean", "mean_sigma")
MODELS = ("3pl", "graded", "gpcm", "2pl", "sequential", "4pl")
BASE = banks.line_bank(1, 8, MODELS)


def on_other_scale(bank, slope, intercept, noise=0.0, seed=0):
    """The bank for θ_new = (θ − intercept)/slope, with each item's parameters off by about `noise`."""
    rng = np.random.default_rng(seed)
    items = []
    for item in bank["items"]:
        a = item["slopes"]["theta"]
        counts = np.arange(1, len(item["intercepts"]) + 1) if item["model"] == "gpcm" else 1
        intercepts = np.array(item["intercepts"]) + counts * (a * intercept + noise * rng.normal())
        items.append(item | {"slopes": {"theta": a * slope * rng.lognormal(0, noise)}, "intercepts": list(intercepts)})
    return {"items": items}


def binary(model="2pl", **locations):
    return {"items": [{"id": name, "model": model, "b": b} for name, b in locations.items()]}


def parameters(items):
    return [value for item in items for value in (item["slopes"]["theta"], *item["intercepts"])]


@pytest.fixture
def link(client):
    def link(new, base=BASE, **options):
        answer = client.post("/v1/links", json={"new": new, "base": base, **options})
        assert answer.status_code == 200, answer.text
        return answer.json()

    return link


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(4))
def test_a_transformation_of_a_bank_is_given_back(link, method, seed):
    rng = np.random.default_rng(seed)
    slope, intercept = rng.lognormal(0, 0.7), rng.normal(0, 2)
    base = banks.line_bank(seed, 7, MODELS, links=("logit", "probit", "cloglog"))
    found = link(on_other_scale(base, slope, intercept), base, method=method)
    assert [found[name] for name in ("slope", "intercept", "slope_se", "intercept_se")] == pytest.approx(
        [slope, intercept, 0, 0], abs=1e-8
    )
    assert parameters(found["items"]) == pytest.approx(parameters(base["items"]), abs=1e-7)
    assert {anchor["robust_z"] for anchor in found["anchors"]} == {None}


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("symmetric", [False, True])
def test_curve_methods_minimise_their_loss(link, method, symmetric):
    new = on_other_scale(BASE, 1.3, -0.6, noise=0.25)
    theta = np.linspace(-9, 9, 181)

    def misfit(first, first_theta, second):
        gaps = [
            np.exp(reference.log_chances(one, one["slopes"]["theta"] * first_theta))
            - np.exp(reference.log_chances(other, other["slopes"]["theta"] * theta))
            for one, other in zip(first["items"], second["items"], strict=True)
        ]
        residuals = np.vstack(gaps) if method == "haebara" else sum(np.arange(len(gap)) @ gap for gap in gaps)
        return (residuals * np.sqrt(stats.norm.pdf(theta))).ravel()

    def residuals(x):
        forward = misfit(new, (theta - x[1]) / x[0], BASE)
        return np.append(forward, misfit(BASE, x[0] * theta + x[1], new)) if symmetric else forward

    best = optimize.least_squares(residuals, [1, 0], jac="3-point", xtol=1e-13, ftol=1e-15, gtol=1e-13).x
    found = link(new, method=method, symmetric=symmetric)
    assert [found["slope"], found["intercept"]] == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_errors_come_from_the_links_without_each_anchor(link, method):
    new = on_other_scale(BASE, 0.8, 0.4, noise=0.3)
    ids = [item["id"] for item in BASE["items"]]
    without = [link(new, method=method, anchors=[name for name in ids if name != out]) for out in ids]
    found = link(new, method=method)
    for name in ("slope", "intercept"):
        assert found[f"{name}_se"] == pytest.approx(np.sqrt(7 * np.var([each[name] for each in without])), abs=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_rasch_anchors_are_only_shifted(link, method):
    found = link(binary("rasch", a=-2, b=0, c=2), binary("rasch", a=0, b=1, c=2), method=method)
    assert (found["slope"], found["slope_se"]) == (1, 0)


def test_drifting_anchors_leave_worst_first(link):
    new, base = binary(a=-1, b=0, c=1, d=2.8, e=-2, f=0.5), binary(a=-1, b=0, c=1, d=2, e=0, f=0.5)
    drift = {"statistic": "displacement", "limit": 0.3, "remove": True}
    found = link(new, base, method="mean_mean", drift=drift)
    assert (found["removed"], found["intercept"]) == (["e", "d"], 0)
    assert [anchor["id"] for anchor in found["anchors"] if anchor["flagged"]] == ["d", "e"]
    assert "'d', 'e'" in found["warnings"][0]["message"]
    assert link(new, base, method="mean_mean", drift=drift | {"min_anchors": 5})["removed"] == ["e"]


def test_the_linked_bank_scores_as_the_base_does(link, client):
    base = BASE | {"prior": {"mean": [0.5]}, "scale": {"slope": 10, "intercept": 50}}
    new = on_other_scale(BASE, 1.4, 1)
    persons = banks.persons(0, BASE, 3)
    linked, original = (
        [
            row["scale_score"][0]
            for row in client.post("/v1/scores", json={"bank": bank, "responses": persons}).json()["scores"]
        ]
        for bank in (link(new, base)["bank"], base)
    )
    assert linked == pytest.approx(original, abs=1e-6)


def test_merging_keeps_the_bases_anchors_under_any_of_their_names(link):
    new = binary(old=0, b=1, c=2)
    new["items"][0]["aliases"] = ["a"]
    new["items"][2]["enemies"] = ["old"]
    base = binary(a=1, b=2, z=0) | {"scale": {"table": [0, 1, 2, 3]}}
    found = link(new, base, merge=True)
    assert [item["id"] for item in found["items"]] == ["a", "b", "z", "c"]
    assert (found["items"][3]["intercepts"], found["items"][3]["enemies"]) == ([pytest.approx(-3)], ["a"])
    assert [warning["code"] for warning in found["warnings"]] == ["scale_left_out"]


def test_haberman_gives_back_the_transformations_of_a_chain(link):
    truth = [(1.3, 0.5), (0.7, -1.0)]
    new = [on_other_scale({"items": BASE["items"][2 + 2 * t : 6 + 2 * t]}, *each) for t, each in enumerate(truth)]
    found = link(new, {"items": BASE["items"][:4]}, method="haberman")
    assert np.array([list(each.values()) for each in found["links"]]) == pytest.approx(np.array(truth))
    assert parameters(found["items"]) == pytest.approx(parameters(BASE["items"]))


def test_one_anchor_has_no_errors_and_a_reversed_scale_is_warned_of(link):
    found = link({"items": [{"id": "a", "model": "2pl", "a": -2, "b": 1}]}, binary(a=0))
    assert (found["slope"], found["intercept"], found["slope_se"]) == (pytest.approx(-2), pytest.approx(2), None)
    assert [warning["code"] for warning in found["warnings"]] == ["reversed_link"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"new": binary(z=0)}, "no item in common"),
        ({"anchors": ["a", "z"]}, "lacks the anchors 'z'"),
        ({"anchors": ["a"], "method": "mean_sigma"}, "too few"),
        ({"new": {"items": [{"id": "a", "model": "graded", "b": [0, 1]}]}}, "'a' has 3 categories"),
        ({"new": {"items": [{"id": "a", "model": "2pl", "a": 0, "b": 0}]}}, "slope of 0"),
        ({"new": banks.line_bank(0, 1, ("nominal",))}, "ordered categories"),
        ({"new": banks.space_bank(0, 2, 2, ("2pl",))}, "one dimension"),
        ({"new": [binary(a=0)]}, "Only `haberman`"),
        ({"method": "mean_mean", "symmetric": True}, "`symmetric`"),
        ({"method": "haberman", "drift": {"statistic": "d2", "limit": 1}}, "`drift`"),
        ({"method": "haberman", "new": [binary(a=0), binary(y=0), binary(y=1)]}, "bank(s) 2, 3"),
    ],
)
def test_what_cannot_be_linked_is_refused_by_name(client, options, words):
    answer = client.post("/v1/links", json={"new": binary(a=0, b=1), "base": binary(a=1, b=2)} | options)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]


@pytest.mark.parametrize(("slope", "variance"), [(1.5, 1e-6), (0.005, 1.0)])
def test_the_search_travels_many_of_the_prior_s_sds(link, slope, variance):
    """Under a narrow prior, or with flat items, the minimum is hundreds of those from the start."""
    base = {"items": [{"id": name, "model": "2pl", "a": slope, "b": b / slope} for name, b in (("p", -1), ("q", 1))]}
    # The third anchor is so hard that its curve counts for nothing, but it moves the start.
    base["items"].append({"id": "r", "model": "2pl", "a": slope, "b": 30 / slope})
    new = {"items": [item | {"b": item["b"] + (4.5 / slope if item["id"] == "r" else 0)} for item in base["items"]]}
    found = link(new, base, method="haebara", prior={"covariance": [[variance]]})
    assert (found["slope"], found["intercept"] * slope) == pytest.approx((1, 0), abs=1e-5)


def test_curves_that_are_flat_under_the_prior_are_refused_as_such(client):
    bank = {"items": [item | {"a": 20} for item in binary(a=0, b=1)["items"]]}
    answer = client.post("/v1/links", json={"new": bank, "base": bank, "prior": {"mean": [60]}})
    assert "The curves of the 2 anchor(s) do not fix the link" in answer.json()["detail"]
