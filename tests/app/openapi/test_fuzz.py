"""schemathesis against the live service: no 500, and no answer off the schema."""

import copy
import os

import numpy as np
import polars as pl
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.errors import FailureGroup
from schemathesis.specs.openapi import checks

from ogive.app.openapi import document, examples

CASES = int(os.environ.get("FUZZ_CASES", 8))
CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
SCHEMA = schemathesis.openapi.from_dict(copy.deepcopy(document()))
EXAMPLES = examples()
OPERATIONS = [(method, path) for path, methods in document()["paths"].items() for method in methods]


def table():
    """Has every column that the examples name."""
    random = np.random.default_rng(0)
    prior, school = random.normal(size=120), np.arange(120) // 10
    items = {f"q{number}": 1 * (2 * prior + random.logistic(size=120) > 0) for number in range(1, 5)}
    others = {"age": random.integers(9, 12, 120), "group": ["a", "b"] * 60, "school": school, "prior": prior}
    return items | others | {"score": prior + random.normal(size=12)[school] + random.normal(size=120)}


def send(live, case):
    response = case.call(base_url=live.url, timeout=300, allow_redirects=False, proxies={"http": ""})
    case.validate_response(response, checks=CHECKS)
    return response


def follow(live, job, seconds):
    """A job's end, and its tables, are answers too. One that outlasts `seconds` is cancelled."""
    live.get(f"/v1/jobs/{job['id']}", headers={"Prefer": f"wait={seconds}"})
    job = live.post(f"/v1/jobs/{job['id']}/cancel").json()
    assert not job["error"] or job["error"]["status"] != 500, job
    send(live, SCHEMA["/v1/jobs/{id}"]["GET"].Case(path_parameters={"id": job["id"]}))
    for name in job["tables"]:
        place = {"id": job["id"], "name": name}
        send(live, SCHEMA["/v1/jobs/{id}/tables/{name}"]["GET"].Case(path_parameters=place, query={"format": "json"}))
    return job


@pytest.fixture(scope="module")
def known(live):
    """Ids that exist, since random ones would never get past a 404."""
    dataset = live.upload(table())
    design = live.post("/v1/designs", json=EXAMPLES["/v1/simulations"]["design"]).json()["id"]
    return {
        "designs": design,
        "cat": design,
        "datasets": dataset,
        "banks": live.post("/v1/banks", json=EXAMPLES["/v1/banks"]).json()["id"],
        "jobs": live.run_job("/v1/regressions", EXAMPLES["/v1/regressions"] | {"dataset": dataset})["id"],
    }


def example(path, known):
    return EXAMPLES[path] | ({"dataset": known["datasets"]} if "dataset" in EXAMPLES[path] else {})


@pytest.mark.parametrize("path", [path for path in EXAMPLES if ("post", path) in OPERATIONS])
def test_the_examples_succeed_with_answers_on_the_schema(live, known, path):
    response = send(live, SCHEMA[path]["POST"].Case(body=example(path, known), media_type="application/json"))
    assert response.status_code < 300, response.text
    if response.status_code == 202:
        assert follow(live, response.json(), 300)["status"] == "succeeded"


@pytest.mark.parametrize(("method", "path"), OPERATIONS)
def test_generated_requests(live, known, method, path):
    operation = SCHEMA[path][method]
    cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in GenerationMode])

    @seed(1)
    @settings(
        max_examples=CASES,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cases, st.data())
    def check(case, data):
        if "{id}" in path and method != "delete" and data.draw(st.booleans()):
            case.path_parameters["id"] = known[path.split("/")[2]]
        if path in EXAMPLES and isinstance(case.body, dict) and case.body and data.draw(st.integers(0, 3)) < 3:
            # A few generated fields in a request that works reach the mathematics; all of them at once never do.
            names = data.draw(st.lists(st.sampled_from(sorted(case.body)), max_size=2))
            case.body = example(path, known) | {name: case.body[name] for name in names}
        elif case.media_type == "application/octet-stream" and data.draw(st.booleans()):
            case.body = pl.DataFrame(table()).write_csv().encode()
            case.query = dict(list((case.query or {}).items())[: data.draw(st.integers(0, 2))])
        if (response := send(live, case)).status_code == 202:
            # The test above sees the example itself through.
            follow(live, response.json(), 0 if case.body == example(path, known) else 3)

    check()


def test_the_checks_notice_an_answer_off_the_schema(live):
    changed = copy.deepcopy(document())
    changed["components"]["schemas"]["Health"]["properties"]["status"]["type"] = "integer"
    with pytest.raises(FailureGroup):
        send(live, schemathesis.openapi.from_dict(changed)["/healthz"]["GET"].Case())
