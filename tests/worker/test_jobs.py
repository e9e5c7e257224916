import io
import time
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from tests.live import until
from tests.probing import child_of, is_gone, look, probe_server, submit

WAIT = {"Prefer": "wait=60"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    limits = {"max_queued_jobs": 8, "job_memory_bytes": "400MiB"}
    with probe_server(tmp_path_factory.mktemp("jobs"), **limits) as server:
        yield server


@pytest.fixture
def api(server):
    return server.client


def stored(server, job):
    return [path for path in server.data_dir.glob("store/**/*") if job["id"] in str(path)]


def test_a_job_gives_its_result_and_tables(api):
    answer = api.post("/v1/probes", content='{"rows": 5}', headers=WAIT | {"Content-Type": "text/plain"})
    job = answer.json()
    assert answer.status_code == 200
    assert api.get(answer.headers["Location"]).json() == job
    assert (job["kind"], job["status"], job["error"], job["tables"]) == ("probe", "succeeded", None, ["squares"])
    assert (job["progress"]["fraction"], job["result"]) == (1, {"total": 10, "undefined": None})
    assert api.get(f"/v1/jobs/{job['id']}/request").json() == {"rows": 5}
    assert job["created_at"] <= job["started_at"] <= job["ended_at"]
    expected, path = [{"n": n, "square": n * n} for n in range(5)], f"/v1/jobs/{job['id']}/tables/"
    assert api.table(job, "squares") == expected
    assert pl.read_csv(api.get(path + "squares").content).to_dicts() == expected
    parquet = api.get(path + "squares", headers={"Accept": "application/vnd.apache.parquet"})
    assert pl.read_parquet(io.BytesIO(parquet.content)).to_dicts() == expected
    assert "'squares'" in api.get(path + "cubes").json()["detail"]


def test_shards_are_joined_in_order_and_fail_together(api, gate):
    job = submit(api, rows=11, shards=4, until=str(gate))
    until(lambda: look(api, job)["progress"] == {"fraction": 0.125, "message": "0 of 4 shards done"})
    gate.touch()
    assert api.finish(job)["result"]["total"] == 55
    assert [row["n"] for row in api.table(job, "squares")] == list(range(11))
    assert api.run_job("/v1/probes", {"shards": 3, "fault": "refusal"})["error"]["status"] == 422


def test_an_empty_table_keeps_its_header(api):
    job = api.run_job("/v1/probes", {"rows": 0})
    assert api.get(f"/v1/jobs/{job['id']}/tables/squares").text == "n,square\n"


def test_a_wrong_request_is_refused_before_it_is_queued(api):
    before = api.get("/v1/jobs").json()
    assert api.post("/v1/probes", json={"rows": -1}).json()["errors"][0]["pointer"] == "/rows"
    assert "Did you mean 'rows'?" in api.post("/v1/probes", json={"row": 1}).json()["detail"]
    assert api.post("/v1/probes", content="null").status_code == 422
    assert [job["id"] for job in api.get("/v1/jobs").json()["jobs"]] == [job["id"] for job in before["jobs"]]


def test_progress_shows_and_waiting_times_out(api, gate):
    job = submit(api, until=str(gate))
    child = child_of(api, job)
    assert child.nice() > child.parent().nice()
    started = time.monotonic()
    seen = api.get(f"/v1/jobs/{job['id']}", headers={"Prefer": "respond-async, wait=1"}).json()
    assert time.monotonic() - started >= 1
    assert (seen["status"], seen["progress"]["fraction"], seen["result"]) == ("running", 0.5, None)
    assert api.get(f"/v1/jobs/{job['id']}/tables/squares").status_code == 409
    gate.touch()
    assert api.finish(job)["status"] == "succeeded"


def test_cancelling_stops_running_and_queued_jobs(api, gate):
    running, queued = submit(api, until=str(gate)), submit(api)
    child = child_of(api, running)
    for job in (queued, running, running):
        assert api.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
    until(lambda: is_gone(child), 5)
    done = api.run_job("/v1/probes", {})
    assert api.post(f"/v1/jobs/{done['id']}/cancel").json() == done
    assert [look(api, job)["status"] for job in (running, queued)] == ["cancelled"] * 2


def test_cancelling_stops_a_sampler_and_frees_its_worker(api, server):
    (worker,) = server.children("regular")
    dataset = api.upload({f"q{j}": [n >> j & 1 for n in range(64)] for j in range(3)})
    job = api.post("/v1/bayesian-models", json={"dataset": dataset, "warmup": 100_000, "chains": 2}).json()
    until(lambda: "Sampling:" in look(api, job)["progress"]["message"], 400)
    (child,) = worker.children()
    assert api.post(f"/v1/jobs/{job['id']}/cancel").json()["status"] == "cancelled"
    until(lambda: is_gone(child), 10)
    assert api.run_job("/v1/probes", {})["status"] == "succeeded"
    assert (look(api, job)["result"], server.children("regular")) == (None, [worker])


def test_deleting_leaves_no_file(api, server, gate):
    done, running = api.run_job("/v1/probes", {}), submit(api, until=str(gate))
    child = child_of(api, running)
    for job in (done, running):
        assert stored(server, job)
        assert api.delete(f"/v1/jobs/{job['id']}").status_code == 204
        assert api.get(f"/v1/jobs/{job['id']}").status_code == 404
    until(lambda: is_gone(child) and not stored(server, done) + stored(server, running), 10)


@pytest.mark.parametrize("identifier", ["0" * 32, "nothing", "%2e%2e", "é" * 300, "%00"])
def test_unknown_jobs(api, identifier):
    for method, tail in (("GET", ""), ("DELETE", ""), ("POST", "/cancel"), ("GET", "/tables/scores")):
        assert api.request(method, f"/v1/jobs/{identifier}{tail}").status_code == 404


def test_listing_pages_from_the_newest(api):
    made = [api.run_job("/v1/probes", {})["id"] for _ in range(3)]
    first = api.get("/v1/jobs", params={"limit": 2}).json()
    second = api.get("/v1/jobs", params={"limit": 1, "before": first["next"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == made[::-1]


def test_an_idempotency_key_makes_one_job(api):
    def post(body='{"rows": 4, "megabytes": 0}'):
        return api.post("/v1/probes", content=body, headers={"Idempotency-Key": "form 7/../a"})

    with ThreadPoolExecutor(6) as pool:
        (identifier,) = set(pool.map(lambda _: post().json()["id"], range(6)))
    assert post('{"megabytes":0,"rows":4}').json()["id"] == identifier
    assert post('{"rows": 5}').status_code == 422
    api.delete(f"/v1/jobs/{identifier}")
    assert api.finish(post('{"rows": 5}').json())["result"]["total"] == 10


def test_a_full_queue_is_a_429(api, gate):
    child_of(api, submit(api, until=str(gate)))
    queued = [submit(api) for _ in range(8)]
    refusal = api.post("/v1/probes", json={})
    assert (refusal.status_code, "retry-after" in refusal.headers) == (429, True)
    assert "ogive_jobs_queued 8.0" in api.get("/metrics").text
    assert "ogive_jobs_running 1.0" in api.get("/metrics").text
    for job in queued:
        api.post(f"/v1/jobs/{job['id']}/cancel")
    submit(api)


@pytest.mark.parametrize(
    ("asked", "status", "words"),
    [
        ({"fault": "refusal"}, 422, "Item 'q7' never varies."),
        ({"fault": "bug"}, 500, "unexpectedly"),
        ({"fault": "crash"}, 500, "interrupted 3 times; the last time, its process ended with status 3"),
        ({"until": "never", "megabytes": 420}, 413, "memory limit of 400 MiB"),
    ],
)
def test_a_failure_is_stated(api, server, asked, status, words):
    job = api.run_job("/v1/probes", asked)
    assert (job["status"], job["result"], job["error"]["status"]) == ("failed", None, status)
    assert words in job["error"]["detail"]
    assert "secret" not in server.log + job["error"]["detail"]


def test_a_damaged_record_holds_up_no_other_job(api, server, gate):
    child_of(api, submit(api, until=str(gate)))
    damaged = submit(api)
    record = server.data_dir / f"store/tenants/default/jobs/{damaged['id']}/job.json"
    whole = record.read_bytes()
    record.write_bytes(whole[:9])
    gate.touch()
    assert api.run_job("/v1/probes", {})["status"] == "succeeded"
    assert "damaged" in api.get(f"/v1/jobs/{damaged['id']}").json()["detail"]
    assert "restarted" not in server.log
    record.write_bytes(whole)
    assert api.finish(damaged)["status"] == "succeeded"


def test_metrics_time_jobs(api):
    api.run_job("/v1/probes", {})
    until(lambda: 'ogive_job_seconds_count{kind="probe",status="succeeded"}' in api.get("/metrics").text)
    assert "ogive_workers 1.0" in api.get("/metrics").text


def test_openapi_types_the_result(api):
    schemas = api.get("/openapi.json").json()["components"]["schemas"]
    assert {"$ref": "#/components/schemas/ProbeResult"} in schemas["ProbeJob"]["properties"]["result"]["anyOf"]
