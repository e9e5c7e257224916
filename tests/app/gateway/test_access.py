import asyncio
import json
import os
import time

import pytest
from starlette.exceptions import HTTPException

from ogive.app.gateway.rates import Rates
from ogive.app.threads import Pool
from ogive.cli import main
from ogive.core.store.redis_link import RedisLink
from tests.live import Client, until
from tests.probing import BANK, app_client, bearer, child_of, look, make_key, probe_server, submit


@pytest.fixture
def ogive(tmp_path, capsys, monkeypatch):
    """Runs a command on `tmp_path`, and gives its status and what it printed."""
    monkeypatch.setattr(os, "environ", dict(os.environ))

    def run(*arguments):
        status = main([*arguments, "--data-dir", str(tmp_path)])
        printed = capsys.readouterr()
        return status, (printed.err if status else printed.out).strip()

    return run


@pytest.mark.parametrize(
    ("settings", "headers", "status"),
    [
        ({}, {}, 200),
        ({}, {"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({}, {"Host": "[::1]:8000", "Authorization": "Bearer placeholder"}, 200),
        ({}, {"Host": "rebound.example:8000"}, 403),
        ({}, {"Host": "127.0.0.1.example"}, 403),
        ({}, {"Host": "ogive"}, 403),
        ({}, {"Origin": "https://page.example"}, 403),
        ({}, {"Origin": "http://127.0.0.1:3000"}, 403),
        ({}, {"Origin": "null"}, 403),
        ({}, {"Authorization": "Bearer ogv_of_another_server"}, 401),
        ({"allowed_hosts": "a.example, b.example"}, {"Host": "b.example"}, 200),
        ({"allow_open": True}, {"Host": "ogive:8000"}, 200),
        ({"allow_open": True}, {"Host": "rebound.example"}, 403),
        ({"host": "0.0.0.0"}, {}, 401),
    ],
)
def test_without_keys_no_web_page_gets_in(tmp_path, settings, headers, status):
    with app_client(tmp_path, **settings) as client:
        assert client.get("/v1/jobs", headers=headers).status_code == status
        assert client.get("/healthz", headers=headers).status_code == 200


def test_keys_are_made_hashed_and_revoked(tmp_path, ogive):
    with app_client(tmp_path) as client:
        bank = "/v1/banks/" + client.post("/v1/banks", json=BANK).json()["id"]
        _, key = ogive("keys", "create", "--name", "first")
        assert client.get(bank, headers=bearer(key) | {"Host": "ogive.example"}).status_code == 200
        for headers in ({}, bearer(key[:-1]), {"Authorization": f"Basic {key}"}):
            answer = client.get(bank, headers=headers)
            assert (answer.status_code, answer.headers["www-authenticate"]) == (401, "Bearer")
        assert {client.get(path).status_code for path in ("/healthz", "/metrics", "/docs")} == {200}
        assert not any(key[-32:] in path.read_text() for path in tmp_path.rglob("*.json"))
        identifier = ogive("keys", "list")[1].splitlines()[1].split()[0]
        assert ogive("keys", "revoke", identifier)[0] == 0
        until(lambda: client.get(bank, headers=bearer(key)).status_code == 401, 10)
    with app_client(tmp_path) as restarted:
        assert restarted.get(bank).status_code == 401
    assert "revoked  first" in ogive("keys", "list")[1]
    assert ogive("keys", "revoke", "../format")[0] == ogive("keys", "create", "--tenant", "../a")[0] == 1


def test_a_tenants_own_limits(tmp_path, ogive):
    small, other = (bearer(make_key(tmp_path, tenant)) for tenant in ("small", "other"))
    assert ogive("limits", "small", "--rate-limit", "0")[0] == 1
    assert "max_stored_bytes: 2000" in ogive("limits", "small", "--max-stored-bytes", "2kB")[1]
    table = "a\n" + "\n".join(map(str, range(5000)))
    with app_client(tmp_path) as client:
        assert client.post("/v1/datasets", content=table, headers=small).status_code == 413
        assert client.post("/v1/datasets", content=table, headers=other).status_code == 201
        assert ogive("limits", "small", "--rate-limit", "0.01")[1].endswith("stored_bytes: 0")
        until(lambda: client.get("/v1/jobs", headers=small).status_code == 429, 10)
        assert 50 < int(client.get("/v1/jobs", headers=small).headers["retry-after"]) <= 100
        assert client.get("/v1/jobs", headers=other).status_code == 200
        ogive("limits", "small", "--rate-limit", "default")
        until(lambda: client.get("/v1/jobs", headers=small).status_code == 200, 10)


def test_processes_share_one_rate(redis_url, monkeypatch):
    monkeypatch.setattr("ogive.app.gateway.rates.BURST_SECONDS", 0.1)
    processes, admitted, started = (
        [Rates(RedisLink(redis_url, 5, 0), Pool("test", 1)) for _ in range(4)],
        0,
        time.monotonic(),
    )
    while time.monotonic() - started < 1.5:
        for rates in processes:
            try:
                while True:
                    rates.take("a", 100)
                    admitted += 1
            except HTTPException:
                asyncio.run(rates.settle())
        time.sleep(0.02)
    # Each process may overdraw one burst of 10. Unshared, they would admit four times the rate.
    assert 100 < admitted <= 100 * (time.monotonic() - started) + 5 * 10


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tenants")
    keys = [make_key(folder / "ogive-data", tenant) for tenant in ("north", "south")]
    with probe_server(folder, access_log=True, bulk_processes=1, express_seconds=2) as server:
        server.keys = keys
        with Client(server.url, keys[0]) as server.north, Client(server.url, keys[1]) as server.south:
            yield server


def test_a_tenant_sees_only_its_own(server):
    north, south = server.north, server.south
    bank, dataset = north.post("/v1/banks", json=BANK).json()["id"], north.upload("q0\n1\n0\n")
    job = north.finish(north.post("/v1/probes", json={}, headers={"Idempotency-Key": "k"}).json())["id"]
    assert (south.get("/v1/jobs").json()["jobs"], south.get("/v1/datasets").json()["datasets"]) == ([], [])
    for path in (f"banks/{bank}", f"datasets/{dataset}", f"jobs/{job}", f"jobs/{job}/tables/squares"):
        assert south.get(f"/v1/{path}", headers={"Ogive-Tenant": "north"}).status_code == 404
        assert south.delete(f"/v1/{path}").status_code in (404, 405)
        assert north.get(f"/v1/{path}").status_code == 200
    assert south.post(f"/v1/jobs/{job}/cancel").status_code == 404
    assert south.post("/v1/scores", json={"bank": bank, "responses": [{}]}).status_code == 404
    assert south.finish(south.post("/v1/probes", json={}, headers={"Idempotency-Key": "k"}).json())["id"] != job


def test_long_jobs_do_not_hold_up_another_tenants_short_ones(server, gate):
    north, south = server.north, server.south
    long = [submit(north, until=str(gate)) for _ in range(3)]
    child_of(north, long[0])
    also_long, short = submit(south, until=str(gate)), submit(south)
    assert south.finish(short)["status"] == "succeeded"
    assert [look(north, job)["status"] for job in long] == ["running", "queued", "queued"]
    assert look(south, also_long)["status"] == "queued"
    gate.touch()
    ended = [south.finish(also_long), *(north.finish(job) for job in long[1:])]
    assert {job["status"] for job in ended} == {"succeeded"}
    assert ended[0]["started_at"] < ended[2]["started_at"]


def test_logs_are_json_and_hold_no_keys_or_responses(server):
    body = {"bank": BANK, "responses": [{"q1": "my answer"}]}
    answer = server.north.post("/v1/scores?who=my+answer", json=body)
    until(lambda: answer.headers["x-request-id"] in server.log)
    lines = [json.loads(line) for line in server.log.splitlines()[1:]]
    (line,) = (line for line in lines if line.get("request_id") == answer.headers["x-request-id"])
    assert (line["tenant"], line["route"], line["status"]) == ("north", "/v1/scores", 422)
    assert not any(secret in server.log for secret in ("my answer", "my+answer", *server.keys))
