"""The 1EdTech CAT routes, called as the classes under ims/v1p3 of oat-sa/lib-test-cat call them."""

import base64
import json

import numpy as np
import pytest

from ogive.core.settings import Settings
from ogive.core.store.keys import create_key
from ogive.core.store.services import open_files
from tests.core.designs.support import random_bank
from tests.probing import app_client, bearer

ROOT = "/ims/cat/v1p0"
DESIGN = {
    "bank": random_bank(np.random.default_rng(1), 30, sets=5),
    "blueprint": [{"name": "passages", "per": "set", "min": 2, "max": 3}],
    "stop": {"max_items": 8},
    "top": 2,
}
CODED_ITEMS = [
    {"id": "keyed", "model": "2pl", "b": 0.0, "key": "C"},
    {"id": "rated", "model": "graded", "b": [-1.0, 1.0], "categories": [3, 2, 1]},
]


def section_request(design):
    return {
        "qtiMetadata": "",
        "qtiUsagedata": "",
        "sectionConfiguration": base64.b64encode(json.dumps(design).encode()).decode(),
    }


def result_of(name, score, spelling=("value", "value")):
    values, value = spelling
    return {
        "identifier": name,
        "outcomeVariables": [{"identifier": "Score", values: [{"baseType": "float", value: score}]}],
    }


class Session:
    def __init__(self, client, design):
        self.client = client
        self.section = client.post(f"{ROOT}/sections", json=section_request(design)).json()["sectionIdentifier"]
        sessions = f"{ROOT}/sections/{self.section}/sessions"
        started = client.post(sessions, json={"priorData": [{"key": "initialEstimatedAbility", "value": "0.0"}]})
        assert started.status_code == 201
        self.latest = started.json()
        self.identifier = self.latest["sessionIdentifier"]
        self.path = f"{sessions}/{self.identifier}"

    def send(self, results, state=None):
        context = {"sourcedId": None, "sessionIdentifiers": []}
        assessment = {"context": context, "itemResult": results}
        body = {"assessmentResult": assessment, "sessionState": state or self.latest["sessionState"]}
        answer = self.client.post(f"{self.path}/results", json=body)
        if answer.status_code == 201:
            self.latest = answer.json()
        return answer

    @property
    def outcomes(self):
        variables = self.latest["assessmentResult"]["testResult"]["outcomeVariables"]
        return {variable["identifier"]: [float(each["value"]) for each in variable["value"]] for variable in variables}


@pytest.mark.parametrize("sends_all", [False, True])
@pytest.mark.parametrize("spelling", [("value", "value"), ("values", "valueString")])
def test_a_session_that_sends_a_result_after_each_item_takes_the_designs_own_steps(client, sends_all, spelling):
    session = Session(client, DESIGN)
    scores = {}
    while "nextItems" in session.latest:
        awaited = session.latest["nextItems"]["itemIdentifiers"]
        assert session.latest["nextItems"]["stageLength"] == len(awaited)
        scores[awaited[0]] = len(scores) % 2
        sent = scores if sends_all else awaited[:1]
        assert session.send([result_of(name, f"{scores[name]}.0", spelling) for name in sent]).status_code == 201

    step = {"design": session.section, "seed": int(session.identifier), "responses": {}}
    while not (answer := client.post("/v1/next-item", json=step).json())["done"]:
        step["responses"] |= {name: scores[name] for name in answer["items"]}
    assert list(step["responses"]) == list(scores)
    assert session.outcomes == {"THETA": answer["score"]["theta"], "SE": answer["score"]["se"]}
    assert (
        client.delete(session.path).status_code
        == client.delete(f"{ROOT}/sections/{session.section}").status_code
        == 204
    )

    shown = client.get(f"{ROOT}/sections/{session.section}").json()
    assert shown["items"]["itemIdentifiers"] == [item["id"] for item in DESIGN["bank"]["items"]]
    assert client.post(f"{ROOT}/sections", json=shown["section"]).json() == {"sectionIdentifier": session.section}


def test_a_score_is_a_category_number_whatever_the_items_codes_and_none_is_no_answer(client):
    bank = {"items": [*CODED_ITEMS, {"id": "skipped", "model": "2pl", "b": 0.0}]}
    session = Session(client, {"bank": bank})
    session.send([result_of("keyed", 0), result_of("rated", 2), {"identifier": "skipped", "outcomeVariables": []}])
    expected = client.post("/v1/scores", json={"bank": bank, "responses": [["A", 1, None]]}).json()["scores"][0]
    assert (session.outcomes["THETA"], "nextItems" in session.latest) == (expected["theta"], False)


@pytest.mark.parametrize(
    ("results", "state", "words"),
    [
        ([result_of("rated", 3)], None, "'rated' has the `SCORE` 3"),
        ([result_of("rated", 0.5)], None, "'rated' has the `SCORE` 0.5"),
        ([result_of("rated", "NaN")], None, "one number"),
        ([result_of("rated", "full")], None, "one number"),
        ([result_of("Rated", 1)], None, "Did you mean 'rated'"),
        ([], "é?", "sessionState"),
        ([{}], None, "identifier"),
    ],
)
def test_bad_results_get_400_in_the_interfaces_own_shape(client, results, state, words):
    answer = Session(client, {"bank": {"items": CODED_ITEMS}}).send(results, state)
    error = answer.json()
    assert (answer.status_code, error["imsx_codeMajor"], error["imsx_severity"]) == (400, "failure", "error")
    assert words in error["imsx_description"]


def test_bad_and_unknown_sections_are_refused(client):
    impossible = section_request(DESIGN | {"blueprint": [{"name": "long", "min": 9}]})
    for body, words in [(impossible, "'long'"), ({"sectionConfiguration": "{}"}, "base64"), ({}, "sectionConf")]:
        answer = client.post(f"{ROOT}/sections", json=body)
        assert (answer.status_code, words in answer.json()["imsx_description"]) == (400, True)
    assert client.post(f"{ROOT}/sections/{'0' * 32}/sessions").status_code == 404


def test_a_scoring_keys_token_runs_sessions_but_neither_stores_nor_reads_a_section(tmp_path):
    files = open_files(Settings(data_dir=tmp_path, storage_url=None))
    _, owner = create_key(files, "school")
    _, platform = create_key(files, "school", scope="score")
    _, stranger = create_key(files, "another")
    grant = {"grant_type": "client_credentials"}
    with app_client(tmp_path) as client:
        assert client.post(f"{ROOT}/token", data=grant, auth=("tao", platform + "x")).status_code == 401
        assert client.post(f"{ROOT}/token", data={"grant_type": "password"}, auth=("tao", platform)).status_code == 400
        token = client.post(f"{ROOT}/token", data=grant, auth=("tao", platform)).json()
        assert (token["token_type"], token["access_token"]) == ("Bearer", platform)

        section = client.post(f"{ROOT}/sections", json=section_request(DESIGN), headers=bearer(owner)).headers[
            "location"
        ]

        def statuses(headers):
            stored = client.post(f"{ROOT}/sections", json=section_request({"bank": "0" * 32}), headers=headers)
            answers = [
                stored,
                client.get(section, headers=headers),
                client.post(f"{section}/sessions", headers=headers),
            ]
            assert all(answer.is_success or "imsx_description" in answer.json() for answer in answers)
            return [answer.status_code for answer in answers]

        assert statuses({}) == [401, 401, 401]
        assert statuses(bearer(platform)) == [403, 403, 201]
        assert statuses(bearer(stranger)) == [404, 404, 404]
