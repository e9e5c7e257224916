"""The committed OpenAPI document."""

import json
import re
from pathlib import Path

import pytest
from openapi_spec_validator import validate

COMMITTED = json.loads((Path(__file__).parents[3] / "openapi/openapi.json").read_bytes())
OPERATIONS = [(path, operation) for path, methods in COMMITTED["paths"].items() for operation in methods.values()]
BODIES = {
    path: body
    for path, operation in OPERATIONS
    if (body := operation.get("requestBody", {}).get("content", {}).get("application/json"))
}


def resolved(node):
    _, _, kind, name = node["$ref"].split("/")
    return COMMITTED["components"][kind][name]


def test_it_is_what_the_service_serves(client):
    current = client.get("/openapi.json").json() == COMMITTED
    assert current, "Run `make openapi`, and commit the file."


def test_it_is_valid_and_every_reference_leads_somewhere():
    validate(COMMITTED)
    assert all(resolved({"$ref": target}) for target in re.findall(r'"(#/components/[^"]+)"', json.dumps(COMMITTED)))


def test_operations_have_short_ids_descriptions_typed_answers_and_problems():
    for path, operation in OPERATIONS:
        assert re.fullmatch(r"[a-z_]{4,30}", operation["operationId"]), path
        assert operation["description"], path
        if path.startswith("/ims/"):
            assert operation["responses"]["400"]["content"]["application/json"]["schema"]["$ref"].endswith("CatError")
        else:
            assert "application/problem+json" in resolved(operation["responses"]["422"])["content"]
        for answer in operation["responses"].values():
            assert all(form["schema"] for form in answer.get("content", {}).values()), path


def test_every_kind_of_job_has_a_typed_result():
    kinds = COMMITTED["components"]["schemas"]["Job"]["oneOf"]
    queued = [operation["responses"]["202"] for _, operation in OPERATIONS if "202" in operation["responses"]]
    assert {kind["$ref"] for kind in kinds} == {job["content"]["application/json"]["schema"]["$ref"] for job in queued}
    assert all(resolved(resolved(kind)["properties"]["result"]["anyOf"][0])["properties"] for kind in kinds)


@pytest.mark.parametrize("path", [path for path in BODIES if "{id}" not in path])
def test_each_example_is_accepted(live, path):
    example = BODIES[path]["example"]
    answer = live.post(path, json=example)
    if "dataset" in example:
        assert (answer.status_code, answer.json()["errors"][0]["pointer"]) == (404, "/dataset"), answer.text
    else:
        assert answer.is_success, answer.text
