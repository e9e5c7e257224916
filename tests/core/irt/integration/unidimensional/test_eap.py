"""One-dimensional posterior means, against closed forms and brute-force integrals."""

import numpy as np
import pytest
from scipy import stats

from tests.core.irt import banks, reference

LINKS = ("logit", "probit", "cloglog", "loglog")
AXIS = np.linspace(-12, 12, 6001)


def check(scores, bank, people, axis=AXIS, log_prior=None, **options):
    for person, score in zip(people, scores(bank, people, include=["log_likelihood"], **options), strict=True):
        mean, variance, total = reference.posterior(bank, person, axis, log_prior=log_prior)
        found = score["theta"][0], score["se"][0], score["log_likelihood"]
        assert found == pytest.approx((mean[0], np.sqrt(variance[0, 0]), total), abs=1e-7)


@pytest.mark.parametrize(("count", "slope"), [(1, 1.5), (7, 0.3), (14, 1.5), (14, 8.0), (40, 3.0)])
def test_every_model_and_link(scores, count, slope):
    bank = banks.line_bank(count, count, links=LINKS, slope=slope)
    check(scores, bank, banks.persons(1, bank, 3, 0.0) + banks.odd_persons(2, bank, 2))


def test_the_tightest_tolerance_is_met(scores):
    bank = banks.line_bank(5, 12, links=LINKS, slope=2.5) | {"prior": {"covariance": [[2.0]]}}
    people = banks.persons(1, bank, 4) + banks.odd_persons(2, bank, 2)
    for person, score in zip(people, scores(bank, people, integration={"tolerance": 1e-8}), strict=True):
        mean, variance, _ = reference.posterior(bank, person, np.linspace(-15, 15, 6001))
        assert (score["theta"][0], score["se"][0]) == pytest.approx((mean[0], variance[0, 0] ** 0.5), abs=1e-8)


def test_a_long_test_whose_likelihood_underflows(scores):
    bank = banks.line_bank(3, 2000, ["3pl"])
    check(scores, bank, banks.odd_persons(2, bank, 0)[1:], np.linspace(-9, 9, 1201))


@pytest.mark.parametrize("sd", [0.01, 30.0, 3000.0])
def test_narrow_and_wide_priors(scores, sd):
    bank = banks.line_bank(4, 4, ["3pl", "2pl"], slope=0.7) | {"prior": {"mean": [0.5], "covariance": [[sd**2]]}}
    axis = 0.5 + np.linspace(-9 * sd, 9 * sd, max(int(36 * sd), 4001))
    check(scores, bank, [[1, 1, 1, 1], [1, 0, 0, 0], [0, 1, 1, 0]], axis)


def test_a_person_far_beyond_the_prior(post):
    items = [{"id": f"q{j}", "model": "2pl", "slopes": {"theta": 2.0}, "intercepts": [-40.0 - j]} for j in range(15)]
    answer = post("scores", bank={"items": items}, responses=[[1] * 15, [0] * 15])
    assert answer["integration"]["refined"] == 1
    mean = reference.posterior({"items": items}, [1] * 15, AXIS + 20)[0]
    assert mean[0] > 15
    assert answer["scores"][0]["theta"] == pytest.approx(mean, abs=1e-7)


def test_steps_that_leave_a_narrow_window_between_plateaus(scores):
    steps = [(1000.0, -1200.0, {"c": 0.001})] * 2 + [(1000.0, -1210.0, {"u": 0.999})] * 2
    items = [
        {"id": f"q{j}", "model": "4pl", "slopes": {"theta": a}, "intercepts": [d]} | rest
        for j, (a, d, rest) in enumerate(steps)
    ]
    check(scores, {"items": items}, [[1, 1, 0, 0]], np.linspace(-8, 8, 80_001))


def test_a_probit_item_has_a_closed_form(scores):
    a, d = 1.3, -0.4
    bank = {"items": [{"id": "q", "model": "2pl", "link": "probit", "slopes": {"theta": a}, "intercepts": [d]}]}
    t = d / np.hypot(1, a)
    ratio, share = stats.norm.pdf(t) / stats.norm.cdf(t), a / np.hypot(1, a)
    [score] = scores(bank, [[1]])
    assert score["theta"][0] == pytest.approx(share * ratio, abs=1e-9)
    assert score["se"][0] ** 2 == pytest.approx(1 - share**2 * ratio * (t + ratio), abs=1e-9)


def value_bank():
    models = [("poisson", {}), ("gamma", {"shape": 3.0}), ("beta", {"precision": 25.0}), ("beta", {"precision": 4.0})]
    models += [(name, {"scale": 0.6}) for name in ("normal", "lognormal", "logistic", "gumbel_min", "gumbel_max")]
    line = {"slopes": {"theta": 0.7}, "intercepts": [0.5]}
    items = [{"id": f"v{j}", "model": model, **line, **rest} for j, (model, rest) in enumerate(models)]
    return {"items": items + banks.line_bank(5, 3)["items"]}


def test_counts_and_real_responses_beside_categories(scores):
    bank = value_bank()
    censored = [4, 1.5, 0.999, 0.01, ">1.2", ">3", ">0", "> 0.5", ">-1", 1, 0, None]
    only_shares = [None, None, 1e-6, 0.9999, *[None] * 8]
    check(scores, bank, [*banks.persons(1, bank, 4), censored, only_shares], np.linspace(-25, 25, 8001))


@pytest.mark.parametrize("name", ["logistic", "gumbel_min", "gumbel_max"])
def test_priors_that_are_not_normal(scores, name):
    bank, standard = banks.line_bank(6, 4), reference.LOCATED[name]
    scale = 1.2 / standard.std()
    prior = {"distribution": name, "mean": [0.3], "covariance": [[1.44]]}
    density = standard(0.3 - scale * standard.mean(), scale).logpdf
    check(scores, bank, banks.odd_persons(1, bank, 2), np.linspace(-40, 40, 8001), density, prior=prior)


def test_a_histogram_prior(scores):
    bank, nodes, weights = banks.line_bank(7, 5), np.array([[-2.0], [0.0], [0.5], [3.0]]), [1, 0, 5, 2]
    bank["prior"] = {"distribution": "histogram", "nodes": nodes.tolist(), "weights": weights}
    bank["scale"] = {"levels": [{"name": "high", "from": 0.5}]}
    [person] = banks.odd_persons(1, bank, 1)[-1:]
    chances = np.exp(reference.log_likelihood(bank, person, nodes)) * weights
    [score] = scores(bank, [person], include=["level_probabilities"])
    assert score["theta"] == pytest.approx(chances @ nodes / chances.sum(), abs=1e-12)
    assert score["level_probabilities"] == [{"high": pytest.approx(chances[2:].sum() / chances.sum())}]


def test_latent_classes_by_bayes_rule(scores):
    items = [
        {"id": "a", "model": "latent_class", "probabilities": [[0.9, 0.1], [0.2, 0.8]]},
        {"id": "b", "model": "latent_class", "probabilities": [[0.5, 0.5, 0.0], [0.1, 0.3, 0.6]]},
    ]
    bank = {"items": items, "dimensions": ["x", "y"], "prior": {"distribution": "classes", "weights": [3, 1]}}
    both, certain, nothing = scores(bank, [[1, 1], [0, 2], {}])
    assert both["theta"] == pytest.approx(np.array([0.0375, 0.06]) / 0.0975)
    assert (certain["theta"], certain["latent_class"]) == (pytest.approx([0, 1]), "y")
    assert nothing["theta"] == pytest.approx([0.75, 0.25])


def test_fixed_rules_give_their_own_answers(scores):
    bank = banks.line_bank(8, 10) | {"prior": {"mean": [0.4], "covariance": [[2.0]]}}
    [person] = banks.persons(1, bank, 1)
    [rectangular] = scores(bank, [person], integration={"method": "rectangular", "points": 9, "range": [-3, 5]})
    assert rectangular["theta"] == pytest.approx(reference.posterior(bank, person, np.linspace(-3, 5, 9))[0], abs=1e-12)
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    nodes = 0.4 + np.sqrt(2) * nodes[:, None]
    mean = reference.moments(nodes, np.log(weights) + reference.log_likelihood(bank, person, nodes))[0]
    assert scores(bank, [person], integration={"method": "gauss_hermite", "points": 7})[0]["theta"] == pytest.approx(
        mean
    )
    check(scores, bank, [person], integration={"method": "adaptive", "points": 61})
    check(scores, bank, [person], integration={"method": "rectangular", "points": 70_001, "range": [-12, 12]})
