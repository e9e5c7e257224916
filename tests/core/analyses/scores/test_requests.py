"""What /v1/scores does with codes, scales, extras and bad input."""

import numpy as np
import pytest
from scipy import special, stats

from tests.core.irt import banks, reference

BANK = {
    "items": [
        {"id": "keyed", "model": "3pl", "a": 1.2, "b": 0.3, "c": 0.2, "key": "B", "aliases": ["k"]},
        {"id": "rated", "model": "graded", "a": 0.9, "b": [-1, 0.5], "categories": [1, 2, 9]},
        {"id": "plain", "model": "gpcm", "a": 1.1, "b": [0.4, -0.2]},
    ],
    "scaling": 1.7,
}
TWIN = {
    "items": [
        {"id": "keyed", "model": "3pl", "slopes": {"theta": 2.04}, "intercepts": [-0.612], "c": 0.2},
        {"id": "rated", "model": "graded", "slopes": {"theta": 1.53}, "intercepts": [1.53, -0.765]},
        {"id": "plain", "model": "gpcm", "slopes": {"theta": 1.87}, "intercepts": [-0.748, -0.374]},
    ]
}
AXIS = np.linspace(-9, 9, 901)


@pytest.mark.parametrize(
    ("written", "categories"),
    [
        (["B", 2, 0], [1, 1, 0]),
        ([" b", "9", 2.0], [1, 2, 2]),
        ({"k": "C", "plain": True}, [0, None, 1]),
        (["O", 9, 9], [0.2, 2, 0]),
        (["", 8, "top"], [None, None, 2]),
    ],
)
def test_codes_keys_and_both_forms(scores, written, categories):
    special_codes = {"9": "lowest", "8": "skip", "O": "guess", "TOP": "highest"}
    [score] = scores(BANK, [written], special_codes=special_codes)
    assert score["theta"] == pytest.approx(reference.posterior(TWIN, categories, AXIS)[0], abs=1e-8)
    given = [k for k in categories if k is not None]
    assert (score["answered"], score["raw_score"]) == (len(given), pytest.approx(sum(given)))


@pytest.mark.parametrize("dimensions", [1, 4])
@pytest.mark.parametrize("method", ["eap", "map", "mle", "wle"])
def test_a_score_does_not_depend_on_who_else_is_in_the_request(scores, monkeypatch, method, dimensions):
    bank = banks.space_bank(1, dimensions, 12, ["3pl", "graded"], slope=2.5)
    people = banks.odd_persons(2, bank, 3)
    alone = [scores(bank, [person], method=method)[0] for person in people]
    monkeypatch.setenv("OGIVE_THREADS", "3")
    assert scores(bank, people[::-1] * 50, method=method)[-len(people) :] == alone[::-1]


def test_subscores_are_scores_of_their_items_alone(scores):
    bank = banks.line_bank(3, 6)
    [person] = banks.persons(4, bank, 1, 0.0)
    [score] = scores(bank, [[*person[:5], None]], subscores={"first": ["q2", "q0"], "unseen": ["q5"]})
    own = [person[0], None, person[2], None, None, None]
    assert score["subscores"]["first"]["theta"] == pytest.approx(reference.posterior(bank, own, AXIS)[0], abs=1e-8)
    assert score["subscores"]["unseen"] == {
        "theta": [0],
        "se": [1],
        "status": "no_responses",
        "answered": 0,
        "raw_score": 0,
    }


@pytest.mark.parametrize(
    ("mean", "reported", "level"),
    [(0.39, 520, "Proficient"), (0.3899, 519, "Basic"), (-10.01, -1, None), (-20, -100, None), (9, 800, "Proficient")],
)
def test_scale_scores_round_away_from_zero_and_stay_in_range(scores, mean, reported, level):
    levels = [{"name": "Basic", "from": 200}, {"name": "Proficient", "from": 520}]
    scale = {"slope": 50, "intercept": 500, "lowest": -100, "highest": 800, "decimals": 0, "levels": levels}
    [score] = scores(BANK | {"scale": scale}, [{}], prior={"mean": [mean]})
    assert (score["scale_score"], score["scale_se"], score["level"]) == ([reported], [50], [level])


@pytest.mark.parametrize("sign", [1, -1])
def test_level_probabilities(scores, sign):
    levels = [{"name": "low", "from": -1000}, {"name": "middle", "from": -3}, {"name": "high", "from": 8}]
    bank, person = TWIN | {"scale": {"slope": 10 * sign, "decimals": 0, "levels": levels}}, [1, 1, 0]
    [eap], [mode] = (scores(bank, [person], method=m, include=["level_probabilities"]) for m in ("eap", "map"))
    middle = np.sort(sign * np.array([-0.35, 0.75]))
    inside = reference.posterior(bank, person, np.linspace(*middle, 4001)[1::2])[2]
    chances = eap["level_probabilities"][0]
    assert chances["middle"] == pytest.approx(np.exp(inside - reference.posterior(bank, person, AXIS)[2]), abs=1e-7)
    assert sum(chances.values()) == pytest.approx(1)
    high = stats.norm.sf(0.75, sign * mode["theta"][0], mode["se"][0])
    assert mode["level_probabilities"][0]["high"] == pytest.approx(high)


def test_person_fit_of_binary_items_has_textbook_formulas(scores):
    b, right = np.array([-1.0, -0.3, 0.2, 0.9, 1.5]), np.array([0, 1, 0, 1, 1])
    bank = {"items": [{"id": f"q{j}", "model": "rasch", "b": value} for j, value in enumerate(b.tolist())]}
    [score] = scores(bank, [right.tolist()], method="mle", include=["person_fit", "log_likelihood"])
    z = score["theta"][0] - b
    p, variance = special.expit(z), special.expit(z) * special.expit(-z)
    lz = (right - p) @ z / np.sqrt(variance @ z**2)
    infit, outfit = np.square(right - p).sum() / variance.sum(), np.mean(np.square(right - p) / variance)
    found = [score["person_fit"][name] for name in ("lz", "infit", "outfit")]
    assert found == pytest.approx([lz, infit, outfit])
    assert score["log_likelihood"] == pytest.approx(stats.bernoulli.logpmf(right, p).sum())


def test_no_persons(scores):
    assert scores(BANK, []) == scores(banks.space_bank(1, 3, 3), [], include=["covariance", "person_fit"]) == []


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"method": "mle", "integration": {"method": "ep"}}, "unused_option"),
        ({"method": "wle", "prior": {"mean": [1]}}, "unused_option"),
        ({"bounds": [-4, 4]}, "unused_option"),
        ({"integration": {"method": "rectangular", "points": 5}}, "coarse_rule"),
        ({"extreme_adjustment": 0.3}, "unused_option"),
        ({"integration": {"points": 41}}, "unused_option"),
        ({"integration": {"method": "ep", "tolerance": 1e-8}}, "imprecise"),
        ({"special_codes": {"0": "skip"}}, "unused_option"),
        ({"method": "map", "prior": {"mean": [50], "covariance": [[100]]}}, "narrow_bounds"),
        ({"responses": [[0.5, 0, 0]]}, "fractional_scores"),
    ],
)
def test_warnings(post, options, code):
    answer = post("scores", **{"bank": TWIN, "responses": [[1, 0, 0]]} | options)
    assert [warning["code"] for warning in answer["warnings"]] == [code]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"responses": [["B", 1, 0], ["B", 1, 3]]}, ["Person 2", "'plain'", "coded from 1"]),
        ({"responses": [[1, 1, 0]]}, ["'keyed'", "raw choices"]),
        ({"responses": [["B", [1], 0]]}, ["'rated'"]),
        ({"responses": [["B", 1]]}, ["2 responses", "list of 3"]),
        ({"responses": ["B", 1, 0]}, ["Person 1", "list of 3"]),
        ({"responses": [{"plane": 1}]}, ["'plane'", "'plain'"]),
        ({"responses": [{"k": "B", "keyed": "A"}]}, ["one item"]),
        ({"subscores": {"A": ["plain", "plain"]}}, ["repeats", "'plain'"]),
        ({"composites": {"A": {"weights": {"thet": 1}}}}, ["'thet'", "'theta'"]),
        ({"include": ["level_probabilities"]}, ["levels"]),
        ({"bounds": [4, -4]}, ["bounds", "lower end"]),
        ({"prior": {"mean": [0, 0]}}, ["2 entries"]),
        ({"prior": {"distribution": "logistic"}, "integration": {"method": "sparse"}}, ["`sparse`", "logistic"]),
        ({"prior": {"distribution": "classes", "weights": [1]}}, ["latent_class"]),
    ],
)
def test_refusals_name_the_cause(refusal, options, words):
    reason = refusal("scores", **{"bank": BANK, "responses": [{}]} | options)
    assert [word for word in words if word not in reason] == []


@pytest.mark.parametrize(
    ("item", "word"),
    [
        ({"model": "graded", "b": [1, -1]}, "intercepts d given as `b`"),
        ({"model": "3pl", "b": 0, "c": 20}, "percentage"),
        ({"model": "2pl", "b": [0, 1]}, "graded or gpcm"),
        ({"model": "2pl", "b": 0, "a": 1e4}, "limit"),
        ({"model": "2pl", "b": 0, "slopes": {"theta": 1}, "intercepts": [1]}, "one form"),
        ({"model": "nominal", "b": [0, 1]}, "`scoring`"),
        ({"model": "gpcm", "b": [0, 1], "link": "probit"}, "link"),
        ({"model": "pcm", "b": [0, 1], "categories": [1, "1", 2]}, "must differ"),
        ({"model": "normal", "b": 0}, "`scale`"),
        ({"model": "poisson", "b": 0, "shape": 2}, "`shape`"),
        ({"model": "latent_class", "probabilities": [[0.5, 0.5], [0.1, 0.1]]}, "summing to 1"),
    ],
)
def test_a_flawed_item_is_named(refusal, item, word):
    reason = refusal("scores", bank={"items": [{"id": "essay", **item}]}, responses=[])
    assert "'essay'" in reason
    assert word in reason


def test_work_past_the_limits_is_refused(refusal):
    bank = banks.line_bank(1, 2000, ["2pl"])
    assert "persons × items" in refusal("scores", 413, bank=bank, responses=[{}] * 25_001)
    integration = {"method": "monte_carlo", "points": 4_000_000}
    assert "seconds" in refusal("scores", 413, bank=bank, responses=[{}], integration=integration)


def test_random_extreme_banks_get_numbers_or_a_refusal(client):
    rng = np.random.default_rng(0)
    for seed in range(60):
        dimensions, slope = int(rng.choice([1, 1, 2, 4])), 10 ** rng.uniform(-3, 2)
        bank = banks.space_bank(seed, dimensions, int(rng.integers(1, 9)), within=seed % 2, slope=slope)
        for item in bank["items"]:
            item["intercepts"] = [value * 10 ** (seed % 3) for value in item["intercepts"]]
            item["link"] = "logit" if item["model"] in ("gpcm", "nominal") else str(rng.choice(list(reference.CDFS)))
        method, include = str(rng.choice(["eap", "map", "mle", "wle"])), ["person_fit", "log_likelihood"]
        request = {"bank": bank, "responses": banks.odd_persons(seed, bank, 1), "method": method, "include": include}
        answer = client.post("/v1/scores", json=request)
        assert answer.status_code == 200, (seed, answer.text)
        for score in answer.json()["scores"] if method in ("eap", "map") else ():
            assert None not in score["theta"] + score["se"], (seed, score)
