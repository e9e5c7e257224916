"""Whatever the body, a refusal is a problem document in the user's terms."""

import asyncio
import json
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ogive.app.gateway import admission, body
from ogive.core.errors import BusyError, InvalidInputError, TooLargeError, UnavailableError
from ogive.core.schemas.parsing import MAX_JSON_CONTAINERS, MAX_JSON_DEPTH, parse_json
from ogive.core.settings import Settings
from tests.probing import BANK, app_client

SCORES = {"bank": BANK, "responses": [[1, 0, 1, 0, 1]]}


def refusal(answer, status=422):
    assert (answer.status_code, answer.headers["content-type"]) == (status, "application/problem+json"), answer.text
    problem = answer.json()
    assert problem["status"] == status
    assert problem["errors"]
    return problem


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"a": "steep"}, "/a", "Item 'q1', `a`: must be a number, not \"steep\"."),
        ({"b": True}, "/b", "must be a number or a list, not true."),
        ({"b": [0, None]}, "/b/1", "Item 'q1', `b[1]`: must be a number, not null."),
        ({"model": "2PL"}, "/model", "Did you mean '2pl'?"),
        ({"intercept": [1]}, "/intercept", "Did you mean 'intercepts'?"),
        ({"slopes": {"a/b": "x"}}, "/slopes/a~1b", "must be a number"),
    ],
)
def test_a_fault_names_its_item_and_field(client, change, pointer, words):
    items = [BANK["items"][0], BANK["items"][1] | change]
    (fault,) = refusal(client.post("/v1/scores", json=SCORES | {"bank": {"items": items}}))["errors"]
    assert fault["pointer"] == "/bank/items/1" + pointer
    assert words in fault["message"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "empty"),
        (b"{}", "`bank`: is required."),
        (b"[]", "must be an object"),
        (b'{"bank": "x",\n}', "line "),
        (b'{"responses": [[NaN]]}', "write null"),
        (b'{"responses": [[-Infinity]]}', "write null"),
        (b'{"responses": [[1e999]]}', "not valid JSON"),
        (b'{"bank": "\\ud800"}', "surrogate"),
        (b'{"bank":\n"\xe9"}', "Line 2 of the body is not UTF-8"),
        (b"[" * 100_000, "nested"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_malformed_json(client, body, words):
    assert words in refusal(client.post("/v1/scores", content=body))["detail"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", ["application/x-www-form-urlencoded", "text/plain", "application/json"])
def test_json_is_read_under_any_type(client, encoding, kind):
    answer = client.post("/v1/scores", content=json.dumps(SCORES).encode(encoding), headers={"Content-Type": kind})
    assert answer.raise_for_status().json() == client.post("/v1/scores", json=SCORES).json()


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.text('[]{}"\\a'), st.integers(MAX_JSON_DEPTH - 1, MAX_JSON_DEPTH + 1))
def test_depth_counts_structure_and_not_text(text, depth):
    value = text
    for level in range(depth):
        value = [text, value, ""] if level % 2 else {text: value}
    if depth <= MAX_JSON_DEPTH:
        assert parse_json(json.dumps(value).encode()) == value
    else:
        with pytest.raises(InvalidInputError, match="nested"):
            parse_json(json.dumps(value).encode())


def test_too_many_containers():
    with pytest.raises(TooLargeError):
        parse_json(b"[" + b"[]," * MAX_JSON_CONTAINERS + b"0]")


def test_body_limits_hold_with_and_without_a_length(tmp_path):
    with app_client(tmp_path, max_json_bytes=1000, max_upload_bytes=2000) as client:
        body = json.dumps(SCORES).encode().ljust(1000)
        assert client.post("/v1/scores", content=body).status_code == 200
        for route, content in (("/v1/scores", body + b" "), ("/v1/datasets", b"a\n" + b"1\n" * 1000)):
            refusal(client.post(route, content=content), 413)
            refusal(client.post(route, content=iter([content])), 413)


def test_overload_is_shed_and_a_stalled_body_is_dropped(monkeypatch):
    monkeypatch.setattr(admission, "MAX_ROOM_WAIT_SECONDS", 0.05)
    monkeypatch.setattr(body, "MAX_BODY_PAUSE_SECONDS", 0.5)
    load = admission.Load(Settings(max_json_bytes=10**5, max_open_requests=3))

    async def stall(tenant):
        load.admit(tenant)
        stalled = body.Body(asyncio.Event().wait, 10**5, load)
        try:
            await stalled.read_json()
        finally:
            load.release(tenant, stalled.held)

    async def together():
        return await asyncio.gather(*map(stall, "aaaab"), return_exceptions=True)

    # The second round finds all the room that the first had.
    for _ in range(2):
        first, second, *others = asyncio.run(together())
        assert (first.status_code, second.status_code) == (408, 408)
        assert list(map(type, others)) == [UnavailableError, BusyError, UnavailableError]


def test_only_a_busy_process_closes_connections(monkeypatch):
    def closed(seconds_apart):
        clock = [0.0]
        monkeypatch.setattr(admission, "time", SimpleNamespace(monotonic=lambda: clock[0]))
        load, count = admission.Load(Settings()), 0
        for _ in range(1000):
            clock[0] += seconds_apart
            count += load.should_reconnect()
        return count

    assert (closed(0.001), closed(0.1)) == (5, 0)


def test_routes_methods_and_parameters(client):
    assert "/v1/nothing" in refusal(client.get("/v1/nothing"), 404)["detail"]
    assert refusal(client.get("/v1/scores"), 405)
    assert "`limit`" in refusal(client.get("/v1/jobs?limit=0"))["detail"]


def test_readiness_needs_redis_unless_told_otherwise(client):
    answer = client.get("/readyz")
    assert "Redis" in refusal(answer, 503)["detail"]
    assert int(answer.headers["retry-after"]) > 0
    assert client.get("/readyz?redis=false").status_code == client.get("/healthz").status_code == 200


def test_a_bug_is_a_500_that_tells_nothing(tmp_path):
    with app_client(tmp_path) as client:
        client.app.add_api_route("/v1/bug", lambda: {}["secret"])
        answer = client.get("/v1/bug", headers={"X-Request-Id": "abc-1"})
    assert "secret" not in refusal(answer, 500)["detail"]
    assert answer.headers["x-request-id"] == "abc-1"
