"""A programme's scoring rules. The references are sums and searches over curves written apart from the product's."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from ogive.core.analyses.scores import from_dataset
from ogive.core.analyses.scores.from_json import JsonScoring
from ogive.core.analyses.scores.schema import Persons, ScoreRequest
from ogive.core.analyses.scores.table_schema import BatchScoreRequest
from ogive.core.datasets.storage import save_dataset
from ogive.core.numerics.progress import silent
from ogive.core.schemas.writing import dump_json
from tests.core.irt import banks, reference

BANK = banks.line_bank(3, 6, models=("2pl", "3pl", "graded", "gpcm"))
IDS = [item["id"] for item in BANK["items"]]
PERSONS = banks.persons(4, BANK, 6)
THETA = np.linspace(-12, 12, 12001)
RASCH = {"items": [{"id": f"q{j}", "model": "rasch", "b": 0} for j in range(4)]}
LEVELS = [{"name": "Fail", "from": 0}, {"name": "Pass", "from": 50}]


@pytest.fixture
def score(client):
    def score(responses, bank=BANK, **options):
        answer = client.post("/v1/scores", json={"bank": bank, "responses": responses, **options})
        assert answer.status_code == 200, answer.text
        return answer.json()["scores"]

    return score


def chances(j, theta=THETA):
    item = BANK["items"][j]
    return np.exp(reference.log_chances(item, item["slopes"]["theta"] * np.atleast_1d(theta)))


def likelihood(person, weights=(1,) * 6):
    return np.prod([chances(j)[x] ** weights[j] for j, x in enumerate(person) if x is not None], axis=0)


def moments(density):
    mean = density @ THETA / density.sum()
    return pytest.approx([mean, np.sqrt(density @ (THETA - mean) ** 2 / density.sum())], abs=1e-6)


@pytest.mark.parametrize(
    "options",
    [{"method": name} for name in ("eap", "map", "mle", "wle", "tcc")] + [{"integration": {"method": "rectangular"}}],
)
def test_a_whole_weight_is_the_item_given_that_often(score, options):
    repeated = {"items": [*BANK["items"][1:], BANK["items"][2] | {"id": "again"}]}
    weighted = score(PERSONS, item_weights={"q0": 0, "q2": 2}, **options)
    plain = score([[*person[1:], person[2]] for person in PERSONS], repeated, **options)
    for found, expected in zip(weighted, plain, strict=True):
        assert found["theta"] + found["se"] == pytest.approx(expected["theta"] + expected["se"], abs=1e-6)
        assert found["raw_score"] == expected["raw_score"]


def test_fractional_weights_and_own_priors_enter_the_posterior(score):
    weights = [0.5, 1, 2.5, 1, 1, 0.25]
    means, sds = [1.5, None, -2, None, 0, 3], [0.3, 1.5, None, None, 0.05, 1]
    options = {"item_weights": dict(zip(IDS, weights, strict=True)), "person_prior": {"mean": means, "sd": sds}}
    bank = BANK | {"prior": {"mean": [0.5]}, "scale": {"slope": 10, "intercept": 50, "levels": LEVELS}}
    by_mean = score(PERSONS, bank, include=["level_probabilities"], **options)
    by_mode = score(PERSONS, bank, method="map", **options)
    for i, person in enumerate(PERSONS):
        density = likelihood(person, weights) * stats.norm(0.5 if means[i] is None else means[i], sds[i] or 1).pdf(
            THETA
        )
        assert by_mean[i]["theta"] + by_mean[i]["se"] == moments(density)
        assert by_mode[i]["theta"][0] == pytest.approx(THETA[density.argmax()], abs=0.002)
        passing = integrate.simpson(density[len(THETA) // 2 :]) / density.sum()
        assert by_mean[i]["level_probabilities"][0]["Pass"] == pytest.approx(passing, abs=1e-6)


def test_a_person_without_responses_gets_their_own_prior(score):
    (found,) = score([{}], person_prior={"mean": [1.0], "sd": [0.5]})
    assert (found["theta"], found["se"], found["status"]) == ([1.0], [0.5], "no_responses")


def test_tcc_solves_for_the_raw_score_of_the_answered_items(score):
    for person, found in zip(PERSONS, score(PERSONS, method="tcc", bounds=[-4, 4]), strict=True):
        answered = [j for j, x in enumerate(person) if x is not None]

        def excess(theta, answered=answered, total=found["raw_score"]):
            return sum(np.arange(len(chances(j, theta))) @ chances(j, theta)[:, 0] for j in answered) - total

        if excess(-4) * excess(4) < 0:
            assert found["theta"][0] == pytest.approx(optimize.brentq(excess, -4, 4), abs=1e-8)
        else:
            assert (found["theta"], found["status"]) == ([-4 if excess(-4) > 0 else 4], "at_bound")


def test_tcc_moves_extreme_scores_inward(score):
    lowest, highest, empty = score([[0] * 4, [1, 1, None, 1], {}], RASCH, method="tcc", extreme_adjustment=0.3)
    assert lowest["theta"] + highest["theta"] == pytest.approx([np.log(0.3 / 3.7), np.log(2.7 / 0.3)])
    assert lowest["se"] == pytest.approx([(0.3 * 3.7 / 4) ** -0.5])
    assert (empty["theta"], empty["status"]) == ([None], "no_responses")


@pytest.mark.parametrize("mean", [None, 1.0])
def test_sum_eap_pools_every_pattern_with_that_sum(score, mean):
    person = [1, None, 1, 1, 0, None]
    patterns = itertools.product(*([None] if x is None else range(len(chances(j))) for j, x in enumerate(person)))
    pooled = sum(likelihood(pattern) for pattern in patterns if sum(filter(None, pattern)) == 3)
    _, found = score([PERSONS[0], person], method="sum_eap", person_prior={"mean": [None, mean]})
    assert found["theta"] + found["se"] == moments(pooled * stats.norm(mean or 0).pdf(THETA))


@pytest.mark.parametrize(
    ("keep_first", "given", "meant"),
    [
        (False, [9, 1, 9, 8, 9, None], [0, 1, None, None, None, None]),
        (True, [9, 1, 8, 9, None, 9], [0, 1, None, 0, None, None]),
        (False, [1, 9, 9, 9, 7, 9], [1, 0, 0, 0, 0, None]),
        (True, [1, "G", 9, 9, 9, 9], [1, BANK["items"][1]["c"], 0, None, None, None]),
    ],
)
def test_the_run_that_ends_the_whole_test_is_not_given(score, keep_first, given, meant):
    options = {"special_codes": {"9": "lowest", "8": "skip", "7": "lowest", "G": "guess"}, "subscores": {"a": IDS[:2]}}
    assert score([given], not_reached={"codes": [9], "keep_first": keep_first}, **options) == score([meant], **options)


def test_too_few_responses_get_no_score_of_any_kind(score):
    bank = RASCH | {"scale": {"slope": 10, "intercept": 50, "levels": LEVELS}}
    options = {"special_codes": {"9": "lowest"}, "subscores": {"a": ["q0"]}, "standing": {"cut": 50}}
    few, none, enough = score([[1, 9, 9, None], {}, [1, 0, 9, None]], bank, min_answered=2, **options)
    assert (few["answered"], few["raw_score"]) == (3, 1)
    for found in (few, none, few["subscores"]["a"]):
        assert found["status"] == "too_few_responses"
        assert all(found[name] == [None] for name in ("theta", "se", "scale_score", "scale_se", "level", "standing"))
    assert [enough] == score([[1, 0, 9, None]], bank, **options)


def test_standing_takes_the_capped_error_and_the_scales_ends(score):
    bank = RASCH | {"scale": {"slope": 10, "intercept": 50, "decimals": 0, "highest": 62}}
    persons = [[1] * k + [0] * (4 - k) for k in range(1, 5)]  # 39, 50, 61 and 62, each ± 6
    found = score(persons, bank, method="mle", max_se=0.4, standing={"cut": 56})
    assert [each["standing"] for each in found] == [["below"], ["near"], ["near"], ["above"]]
    assert all(each["se"] == [0.4] and each["scale_se"] == [4] for each in found)


def test_a_look_up_scale_reads_the_whole_tests_raw_score(score, client):
    bank = RASCH | {"scale": {"table": [0, 30.4, 49.5, 70, 120], "highest": 100, "decimals": 0, "levels": LEVELS}}
    whole, half = score([[1, 1, 0, 0], [1, 0.5, 0, 0]], bank, subscores={"a": ["q0"]})
    assert (whole["scale_score"], whole["scale_se"], whole["level"]) == ([50], [None], ["Pass"])
    assert half["scale_score"] == [40]
    assert whole["subscores"]["a"]["scale_score"] == whole["subscores"]["a"]["level"] == [None]
    rows = client.post("/v1/score-tables", json={"bank": bank}).json()["rows"]
    assert [row["scale_score"] for row in rows] == [[0], [30], [50], [70], [100]]


def test_a_look_up_scale_survives_the_banks_export(client):
    identifier = client.post("/v1/banks", json=RASCH | {"scale": {"table": [0, 1.5, 2, 3, 9]}}).json()["id"]
    for form in ("csv", "xlsx"):
        exported = client.get(f"/v1/banks/{identifier}?format={form}").content
        assert client.post("/v1/banks", files={"file": (f"items.{form}", exported)}).json()["id"] == identifier


def test_files_and_datasets_follow_the_same_rules(score, client, services, tmp_path):
    bank = RASCH | {"scale": {"slope": 10, "intercept": 50}}
    rules = {
        "special_codes": {"9": "lowest"},
        "not_reached": {"codes": [9]},
        "min_answered": 2,
        "standing": {"cut": 45},
    }
    persons = [[1, 9, 1, 9], [0, 9, 9, 9], [0, 0, 1, 0]]
    expected = score(persons, bank, person_prior={"mean": [1.5, 0, None]}, **rules)
    expected = [(each["theta"][0], each["status"], each["standing"][0]) for each in expected]
    file = tmp_path / "responses.csv"
    file.write_text("last;q0;q1;q2;q3\n1,5;1;9;1;9\n0;0;9;9;9\nNA;0;0;1;0\n")

    route = f"/v1/banks/{client.post('/v1/banks', json=bank).json()['id']}/scores?format=json&person_prior.mean=last"
    route += "&special_codes.9=lowest&not_reached.codes=9&min_answered=2&standing.cut=45"
    rows = client.post(route, content=file.read_bytes()).json()["scores"]
    assert [(row["theta"], row["status"], row["standing"]) for row in rows] == expected
    refusal = client.post(route, content="last,q0\n1,1\nsoon,0\n").json()["detail"]
    assert refusal.startswith("Row 2")
    assert "'soon' in column 'last'" in refusal

    with file.open("rb") as content:
        dataset = save_dataset(content, services).id
    request = BatchScoreRequest(dataset=dataset, bank=bank, person_prior={"mean": "last"}, **rules)
    from_dataset.check(request, services)
    (frame,) = from_dataset.run(request, services, silent).tables["scores"]
    assert frame.select("theta", "status", "standing").rows() == expected


def test_requests_scored_together_get_what_they_get_alone(services):
    rules = {"special_codes": {"9": "lowest"}, "not_reached": {"codes": [9]}, "min_answered": 2}
    plan = JsonScoring(ScoreRequest(bank=BANK, responses=[], item_weights={"q1": 1.5}, **rules), services)
    requests = [Persons(responses=[person]) for person in [*PERSONS, [1, 9, 0, 9, 9, 9], [9] * 6]]
    assert dump_json(plan.answer_together(requests)) == dump_json([plan.answer(request) for request in requests])
    assert plan.answer_together([*requests, Persons(responses=[{}], person_prior={"mean": [1.0]})]) is None


SEVERAL = banks.space_bank(0, 2, 4, models=("2pl",))
LOOK_UP = RASCH | {"scale": {"table": [0, 1, 2, 3, 4], "levels": LEVELS}}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "sum_eap", "item_weights": {"q0": 2}}, "item_weights"),
        ({"method": "sum_eap", "responses": [[0.5, 0, 0, 0]]}, "fractional"),
        ({"method": "sum_eap", "responses": [{"q0": 1}], "person_prior": {"sd": [11]}}, "10 at most"),
        ({"item_weights": {"q9": 2}}, "no item 'q9'"),
        ({"not_reached": {"codes": [9]}}, "special_codes"),
        ({"standing": {"cut": 1}}, "`standing` needs"),
        ({"person_prior": {"mean": [0, 1]}}, "each of 1 person"),
        ({"person_prior": {"sd": [1]}, "integration": {"method": "rectangular"}}, "`person_prior` needs `auto`"),
        ({"bank": SEVERAL, "person_prior": {"mean": [0]}}, "`person_prior` needs a bank of one"),
        ({"bank": SEVERAL, "item_weights": {"q0": 2}}, "`item_weights` needs a bank of one"),
        ({"bank": SEVERAL, "method": "tcc"}, "`tcc` needs a bank of one"),
        ({"bank": SEVERAL | {"scale": {"table": [0, 1]}}}, "one dimension"),
        ({"bank": {"items": [{"id": "r", "model": "2pl", "a": -1, "b": 0}]}, "method": "tcc"}, "negative slope: 'r'"),
        ({"bank": LOOK_UP, "item_weights": {"q0": 3}}, "highest weighted raw score is 6"),
        ({"bank": LOOK_UP, "include": ["level_probabilities"]}, "`table`"),
        ({"bank": RASCH | {"scale": {"table": [0, 1], "slope": 2}}}, "either"),
    ],
)
def test_a_rule_that_cannot_be_honoured_is_refused_by_name(client, options, words):
    answer = client.post("/v1/scores", json={"bank": RASCH, "responses": [{}]} | options)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
