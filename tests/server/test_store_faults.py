"""Scoring goes on, and no work is lost, while the file store is silent, throttles, or is full."""

import time
from contextlib import ExitStack

import pytest

from ogive.core.store.keys import create_key, revoke_key
from ogive.core.store.s3_files import S3Files
from tests.faults import (
    PATTERN,
    can_have_small_disk,
    full_disk,
    on_small_disk,
    posterior_mean,
    score,
    send_unheeded,
    wide_bank,
)
from tests.live import Client, Server, until
from tests.probing import BANK, child_of, is_gone, look, probe_server, redis_of, submit
from tests.s3 import FaultyProxy


def assert_scores(client, bank):
    assert score(client, bank).json()["scores"][0]["theta"] == pytest.approx([posterior_mean(BANK)], abs=1e-6)


def test_a_silent_bucket_stops_neither_scoring_nor_a_jobs_limits(tmp_path, s3, s3_server, gate):
    _, key = create_key(S3Files(s3["OGIVE_STORAGE_URL"]), "school")
    with probe_server(tmp_path, job_seconds=6, warm="scoring", **s3) as server, Client(server.url, key) as api:
        bank = api.post("/v1/banks", json=BANK).json()["id"]
        job = submit(api, until=str(gate))
        child = child_of(api, job)
        with s3_server.silent(), ExitStack() as connections:
            for _ in range(60):
                connections.enter_context(send_unheeded(server.url, "GET", f"/v1/jobs/{job['id']}", key=key))
                connections.enter_context(
                    send_unheeded(server.url, "POST", "/v1/scores", {"bank": "0" * 32, "responses": []}, key)
                )
            assert_scores(api, bank)
            assert_scores(api, BANK)
            assert api.post("/v1/scores", json={"bank": bank, "responses": [PATTERN] * 500}).is_success
            assert api.post("/v1/scores", json={"bank": wide_bank(10, 5), "responses": [PATTERN * 2]}).is_success
            assert api.get("/readyz?redis=false").is_success

            refusal = api.get(f"/v1/jobs/{job['id']}")
            assert (refusal.status_code, "retry-after" in refusal.headers) == (503, True)
            assert api.get("/v1/jobs", headers={"Authorization": "Bearer ogv_mistyped"}).status_code == 503
            until(lambda: is_gone(child), 30)
            metrics = api.get("/metrics").text
            for line in ("ogive_store_up 0.0", "ogive_workers 1.0", 'ogive_backend_failures_total{backend="store"}'):
                assert line in metrics
            assert "The file store failed" in server.log

            # A new API process starts from the keys that the old one knew.
            server.children("API process")[0].kill()
            with Client(server.url, key) as again:
                until(lambda: again.get("/readyz?redis=false").is_success, 120)
                assert_scores(again, BANK)
                assert score(Client(server.url), BANK).status_code == 401

        with Client(server.url, key) as again:
            until(lambda: again.get(f"/v1/jobs/{job['id']}").json().get("status") == "failed")
            assert "time limit" in look(again, job)["error"]["detail"]


@pytest.fixture
def proxied(tmp_path, s3, s3_server):
    """A server whose calls to its bucket pass a `FaultyProxy`."""
    with FaultyProxy(s3_server) as proxy, probe_server(tmp_path, **s3 | {"AWS_ENDPOINT_URL": proxy.url}) as server:
        yield server, proxy


def test_a_throttling_bucket_costs_no_job_its_result(proxied):
    server, proxy = proxied
    api = server.client
    for file in ("result.json", "squares.parquet", "end.json"):
        proxy.fault = lambda method, path, file=file: method == "PUT" and path.endswith(file) and "refuse"
        proxy.seen.clear()
        job = submit(api, rows=10)
        # More refusals than one call's own retries make.
        until(lambda file=file: sum(method == "PUT" and path.endswith(file) for method, path in proxy.seen) > 7)
        until(lambda job=job: look(api, job)["progress"]["message"].startswith("Waiting for the file store"))
        proxy.fault = lambda method, path: None
        assert api.finish(job)["result"]["total"] == 45
        assert sum('"A job started."' in line and job["id"] in line for line in server.log.splitlines()) == 1

    # The bucket keeps the claim of an Idempotency-Key but answers with an error, so the retry finds it taken.
    lost = iter(["lose the answer"])
    proxy.fault = lambda method, path: method == "PUT" and "/idempotency/" in path and next(lost, None)
    first, second = (api.post("/v1/probes", json={}, headers={"Idempotency-Key": "k"}) for _ in range(2))
    assert (first.status_code, second.json()["id"], next(lost, None)) == (202, first.json()["id"], None)
    assert api.finish(first.json())["status"] == "succeeded"


def test_an_idle_process_watches_one_object_and_stray_ones_do_not_stop_a_revocation(tmp_path, s3, s3_server, redis_url):
    files = S3Files(s3["OGIVE_STORAGE_URL"])
    record, key = create_key(files, "school")
    bucket = s3["OGIVE_STORAGE_URL"].split("/")[2]
    for stray in (".DS_Store", f"{record.id}.json.bak", "0123456789ab.json"):
        s3_server.client().put_object(Bucket=bucket, Key=f"ogive/keys/{stray}", Body=record.model_dump_json())
    with (
        FaultyProxy(s3_server) as proxy,
        Server(tmp_path, "api", redis_url=redis_url, **s3 | {"AWS_ENDPOINT_URL": proxy.url}) as server,
        Client(server.url, key) as api,
    ):
        proxy.seen.clear()
        until(lambda: len(proxy.seen) >= 3)
        assert set(proxy.seen) == {("GET", f"/{bucket}/ogive/changed")}
        assert api.get("/v1/jobs").status_code == 200
        revoke_key(files, record.id)
        until(lambda: api.get("/v1/jobs").status_code == 401, 10)


@pytest.mark.skipif(not can_have_small_disk(), reason="A small disk needs Linux's user namespaces.")
def test_a_full_disk_is_named_and_scoring_goes_on(tmp_path):
    disk = tmp_path / "disk"
    with Server(tmp_path, warm="scoring", **on_small_disk(disk, 24)) as server:
        api = server.client
        bank = api.post("/v1/banks", json=BANK).json()["id"]
        rows = {f"q{j}": [(i >> j) & 1 for i in range(60_000)] for j in range(5)}
        dataset = api.upload(rows | {"id": [hash(str(i)) for i in range(60_000)]})
        (process,) = server.children("API process")

        with full_disk(server, disk, free_bytes=150_000):
            job = api.run_job("/v1/batch-scores", {"bank": bank, "dataset": dataset})
            assert (job["error"]["status"], "disk is full" in job["error"]["detail"]) == (503, True)

        with full_disk(server, disk):
            # Each of these is counted in a series of its own.
            for route in ("/v1/datasets", "/v1/jobs", f"/v1/banks/{bank}", "/healthz", "/docs", "/metrics"):
                assert api.get(route).is_success
            refusal = api.post("/v1/datasets", content="x\n1\n")
            assert refusal.status_code == 503
            assert_scores(api, bank)
            assert api.post("/v1/scores", json={"bank": bank, "responses": [PATTERN] * 20_000}).is_success
            assert "ogive_store_free_bytes 0.0" in api.get("/metrics").text
            assert server.children("API process") == [process]
            assert api.delete(f"/v1/jobs/{job['id']}").status_code == 204
            assert api.delete(f"/v1/datasets/{dataset}").status_code == 204
            assert api.post("/v1/datasets", content="x\n1\n").status_code == 201


def test_a_redis_that_is_out_of_memory_shows_in_the_probe_and_hides_no_job(tmp_path):
    with probe_server(tmp_path) as server:
        api, redis = server.client, redis_of(server)
        api.run_job("/v1/probes", {})
        redis.config_set("maxmemory", 1)
        job = submit(api)
        assert api.get("/readyz").status_code == 503
        time.sleep(0.2)
        metrics = dict(line.rsplit(" ", 1) for line in api.get("/metrics").text.splitlines() if line[0] != "#")
        assert (metrics["ogive_redis_up"], metrics["ogive_jobs_queued"]) == ("0.0", "1.0")
        assert float(metrics["ogive_oldest_queued_job_seconds"]) > 0.2
        redis.config_set("maxmemory", 0)
        assert api.finish(job)["status"] == "succeeded"
