"""Slow requests are answered by bulk processes, a few for each tenant, and never hold up an examinee's."""

import json
import re
from contextlib import ExitStack, suppress

import psutil
import pytest

from ogive.app.gateway.frames import Ticket
from ogive.server.bulk.turns import Capacity, next_turn
from tests.faults import PATTERN, posterior_mean, score, send_unheeded, wide_bank
from tests.live import Client, Server, until
from tests.probing import BANK, make_key

FIVE_DIMENSIONS = wide_bank(10, 5)
LARGE_RULE = {"method": "gauss_hermite", "points": 21}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slow")
    keys = {tenant: make_key(folder / "ogive-data", tenant) for tenant in ("heavy", "school")}
    settings = {"workers": 0, "warm": "scoring", "slow_requests": 2}
    with Server(folder, **settings) as server, Client(server.url, keys["school"]) as school:
        server.keys, server.school = keys, school
        (server.api,) = server.children("API process")
        yield server


def bulk_processes(server):
    return [child for scheduler in server.children("bulk scheduler") for child in scheduler.children()]


def computing(server):
    """The bulk processes that use the CPU over a moment."""

    def cpu_seconds():
        seconds = {}
        for process in bulk_processes(server):
            with suppress(psutil.Error):
                seconds[process] = sum(process.cpu_times()[:2])
        return seconds

    before = cpu_seconds()
    psutil.wait_procs([server.api], timeout=0.5)
    return [process for process, seconds in cpu_seconds().items() if seconds > before.get(process, seconds)]


def test_a_tenants_slow_requests_take_turns_spare_the_others_and_go_with_their_client(server):
    with Client(server.url, server.keys["heavy"]) as heavy:
        request = {"bank": heavy.post("/v1/banks", json=wide_bank(400, 10)).json()["id"]}
    until(lambda: not computing(server), 300)
    with ExitStack() as connections:
        for _ in range(40):
            connections.enter_context(
                send_unheeded(server.url, "POST", "/v1/score-tables", request, server.keys["heavy"])
            )
        busy = until(lambda: len(found := computing(server)) >= 2 and found)
        assert len(bulk_processes(server)) == 2

        assert score(server.school, BANK).json()["scores"][0]["theta"] == pytest.approx(
            [posterior_mean(BANK)], abs=1e-6
        )
        assert server.school.post("/v1/scores", json={"bank": FIVE_DIMENSIONS, "responses": [PATTERN * 2]}).is_success
        assert server.school.get("/readyz?redis=false").is_success
        # Another tenant's slow request does not queue behind them either.
        assert server.school.post("/v1/scores", json={"bank": BANK, "responses": [PATTERN] * 20_000}).is_success
        assert all(process.is_running() for process in busy)
        # A table that is nearly done would be let finish, so these two are kept from finishing.
        for process in busy:
            process.suspend()
    _, alive = psutil.wait_procs(busy, timeout=20)
    assert not alive
    until(lambda: not computing(server), 20)
    counted = r'ogive_http_requests_total{method="POST",route="/v1/score-tables",status="(\d+)"} (\S+)'
    counts = {status: float(count) for status, count in re.findall(counted, server.client.get("/metrics").text)}
    assert counts.get("200", 0) + counts["499"] == 40
    assert counts["499"] > counts.get("200", 0)


def test_a_small_request_for_a_large_rule_takes_no_memory_where_examinees_are_scored(server):
    before = server.api.memory_info().rss
    refusal = server.school.post("/v1/quadratures", json=LARGE_RULE | {"mean": [0] * 5})
    assert (refusal.status_code, "fewer points" in refusal.json()["detail"]) == (413, True)

    request = {"bank": FIVE_DIMENSIONS, "responses": [PATTERN * 2]}
    by_rule = server.school.post("/v1/scores", json=request | {"integration": LARGE_RULE}).json()["scores"][0]
    assert server.api.memory_info().rss - before < 50e6
    by_default = server.school.post("/v1/scores", json=request).json()["scores"][0]
    assert by_rule["theta"] == pytest.approx(by_default["theta"], abs=0.005)


def test_a_small_body_without_a_length_is_answered_in_place(server):
    body = json.dumps({"bank": BANK, "responses": [PATTERN]}).encode()
    until(lambda: server.children("bulk scheduler"))
    (scheduler,) = server.children("bulk scheduler")
    scheduler.suspend()
    try:
        answer = server.school.post("/v1/scores", content=iter([body[:20], body[20:]]), timeout=30)
    finally:
        scheduler.resume()
    assert answer.json()["scores"][0]["theta"] == pytest.approx([posterior_mean(BANK)], abs=1e-6)


def test_a_bulk_process_that_is_killed_gives_a_503_and_is_replaced(server):
    until(lambda: not computing(server), 300)
    request = {"bank": wide_bank(400, 10)}
    with send_unheeded(server.url, "POST", "/v1/score-tables", request, server.keys["school"]) as connection:
        for process in until(lambda: computing(server)):
            process.kill()
        assert connection.recv(100).startswith(b"HTTP/1.1 503")
    assert server.school.post("/v1/datasets", content="x\n1\n").status_code == 201


def test_turns_are_shared_by_tenant_memory_and_room_for_uploads():
    capacity = Capacity(calculations_a_tenant=1, memory_bytes=100, spooled_bytes=10)

    def calculation(tenant, memory=1):
        return Ticket(tenant, "calculation", memory, 0)

    def upload(tenant, size):
        return Ticket(tenant, "transfer", 1, size)

    assert next_turn([calculation("a"), calculation("b")], [calculation("a")], capacity) == 1
    assert next_turn([calculation("a")], [calculation("a")], capacity) is None
    assert next_turn([upload("a", 1), upload("b", 1)], [calculation("a")], capacity) == 1
    assert next_turn([calculation("b", 50), calculation("c", 40)], [calculation("a", 60)], capacity) == 1
    assert next_turn([calculation("b", 500)], [], capacity) == 0
    assert next_turn([upload("b", 5), upload("c", 4)], [upload("a", 6)], capacity) == 1
