"""A drill: under load, each part of the service is broken in turn, and nothing acknowledged may be lost or wrong."""

import signal
import threading
import time
from contextlib import contextmanager, suppress

import httpx
import numpy as np
import psutil
import pytest

from tests.faults import posterior_mean, score
from tests.live import Client, until
from tests.probing import BANK, child_of, is_gone, probe_server, redis_of, submit

MAX_ROUNDS = 10_000


def shifted(number):
    return {"items": [item | {"b": item["b"] + number / 1000} for item in BANK["items"]]}


class Traffic(threading.Thread):
    """Scores all the time, stores something now and then, and notes what was acknowledged."""

    def __init__(self, url, bank):
        super().__init__(daemon=True)
        self.client, self.bank, self.ending = Client(url), bank, threading.Event()
        self.thetas, self.statuses, self.stored = [], set(), {"banks": {}, "datasets": {}, "probes": {}}

    def run(self):
        for number in range(MAX_ROUNDS):
            with suppress(httpx.TransportError):
                self.thetas.append(score(self.client, self.bank).json().get("scores", [{}])[0].get("theta"))
                if number % 20 == 0:
                    self.store("banks", number, json=shifted(number))
                    self.store("datasets", number, content=f"x\n{number}\n")
                    self.store("probes", number, json={"rows": number})
            if self.ending.wait(0.03):
                return

    def store(self, kind, number, **body):
        answer = self.client.post(f"/v1/{kind}", **body)
        self.statuses.add(answer.status_code)
        if answer.is_success:
            self.stored[kind][number] = answer.json()

    def goes_on(self):
        count = len(self.thetas)
        until(lambda: len(self.thetas) > count + 25)


@contextmanager
def failing_writes(server):
    """A file in place of a folder makes writes fail, even for root."""
    folders = [server.data_dir / "store/tenants/default" / name for name in ("banks", "datasets", "jobs")]
    family = [child for word in ("API process", "worker") for child in server.children(word)]

    def swap(action):
        # With everything stopped, nobody finds a folder missing halfway.
        everyone = [each for process in family for each in (process, *process.children())]
        for number, then in ((signal.SIGSTOP, action), (signal.SIGCONT, lambda: None)):
            for process in everyone:
                with suppress(psutil.NoSuchProcess):  # a job's child may have just ended
                    process.send_signal(number)
            then()

    swap(lambda: [(folder.rename(folder.with_suffix(".away")), folder.touch()) for folder in folders])
    yield
    swap(lambda: [(folder.unlink(), folder.with_suffix(".away").rename(folder)) for folder in folders])


def count_across_processes(server, bank):
    """Each process answers in turn while the other is stopped, and both report the total."""
    for total, idle in enumerate(2 * server.children("API process"), 1):
        idle.suspend()
        try:
            with Client(server.url) as client:
                score(client, bank).raise_for_status()
                # Its counts reach its slot with a scrape, or within a second.
                until(lambda: f'route="/v1/scores"}} {total}.0' in client.get("/metrics").text, 5)  # noqa: B023
                metrics = client.get("/metrics").text
        finally:
            idle.resume()
        assert f"ogive_persons_scored_total {total}.0" in metrics
        assert f'ogive_http_request_seconds_count{{method="POST",route="/v1/scores"}} {total}.0' in metrics


def test_drill(tmp_path, gate):
    with probe_server(tmp_path, api_processes=2, warm="scoring") as server:
        api = server.client
        bank = api.post("/v1/banks", json=BANK).json()["id"]
        count_across_processes(server, bank)
        long = submit(api, rows=100, until=str(gate))
        traffic = Traffic(server.url, bank)
        traffic.start()
        traffic.goes_on()

        child = child_of(api, long)
        child.kill()
        child = child_of(api, long, other_than=child)
        child.parent().kill()
        until(lambda: is_gone(child), 10)
        child = child_of(api, long, other_than=child)

        redis = redis_of(server)
        server.children("API process")[0].kill()
        traffic.goes_on()
        api = Client(server.url)

        (frozen,) = server.children("valkey")
        assert all("ogive_workers" in Client(server.url).get("/metrics").text for _ in range(4))
        frozen.suspend()
        assert score(api, api.post("/v1/banks", json=shifted(-1)).json()["id"]).status_code == 200
        refusal = api.post("/v1/probes", json={})
        assert (refusal.status_code, "retry-after" in refusal.headers) == (503, True)
        traffic.goes_on()
        frozen.kill()
        until(lambda: api.get("/readyz").is_success)
        time.sleep(0.6)
        redis.connection_pool.disconnect()
        redis.flushall()
        traffic.goes_on()

        # The long job has run through all that, in the same process.
        assert child_of(api, long) == child
        gate.touch()
        assert api.finish(long)["result"]["total"] == 4950

        until(lambda: all(score(Client(server.url), bank).is_success for _ in range(5)))
        with failing_writes(server):
            for route, body in (
                ("banks", {"json": shifted(-2)}),
                ("datasets", {"content": "x\n1\n"}),
                ("probes", {"json": {}}),
            ):
                assert api.post(f"/v1/{route}", **body).status_code == 503
            traffic.goes_on()
        traffic.goes_on()
        traffic.ending.set()
        traffic.join()

        assert traffic.statuses == {201, 202, 503}
        np.testing.assert_allclose(np.array(traffic.thetas, float), posterior_mean(BANK), atol=1e-6)
        for number, stored in traffic.stored["banks"].items():
            theta = score(api, stored["id"]).json()["scores"][0]["theta"]
            assert theta == pytest.approx([posterior_mean(shifted(number))], abs=1e-6)
        for number, stored in traffic.stored["datasets"].items():
            assert api.get(f"/v1/datasets/{stored['id']}/preview").json()["rows"] == [[number]]
        for number, job in traffic.stored["probes"].items():
            assert api.finish(job)["result"]["total"] == sum(range(number))
        assert len(server.children("API process")) == 2
        assert '"level":"error","message":"A request failed' not in server.log
