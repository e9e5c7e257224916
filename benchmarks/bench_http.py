"""One examinee a request over HTTP, beside an empty FastAPI route: alone, and while another tenant is busy.

It needs wrk.
"""

import json
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np
import psutil

from benchmarks.harness import report, verdict
from benchmarks.simulate import binary_test
from ogive.core.store.keys import create_key
from ogive.core.store.services import local_services
from tests.live import Client, Server, until

SECONDS, ROUNDS, CONNECTIONS = 2, 7, 64
PATTERNS = 1000
LARGE = 100_000
POOL, ANSWERED = 500, 20
SCRIPT = """
local requests, turn = {}, 0
init = function(args)
  for body in io.lines(args[1]) do requests[#requests + 1] = wrk.format("POST", nil, nil, body) end
end
request = function() turn = turn % #requests + 1; return requests[turn] end
done = function(summary, latency)
  local e = summary.errors
  print("result", summary.requests, summary.duration, latency:percentile(50), latency:percentile(99),
        e.connect + e.read + e.write + e.status + e.timeout)
end
"""


class Load(NamedTuple):
    per_second: float
    per_cpu_second: float
    median_ms: float
    p99_ms: float


class Target(NamedTuple):
    url: str
    process: psutil.Process
    """The process that answers, whose CPU time is counted."""
    key: str = "none"


class Traffic(NamedTuple):
    route: str
    bodies: Path
    """A file with one request's body on each line."""


def load(target: Target, traffic: Traffic) -> Load:
    script = traffic.bodies.with_name("script.lua")
    script.write_text(SCRIPT)
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}s", "--timeout", "10s", "-s", str(script)]
    command += ["-H", "Content-Type: application/json", "-H", f"Authorization: Bearer {target.key}"]
    command += [target.url + traffic.route, "--", str(traffic.bodies)]
    before = sum(target.process.cpu_times()[:2])
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    count, microseconds, median, p99, errors = map(float, re.findall(r"result(.*)", run.stdout)[0].split())
    if errors:
        sys.exit(f"{errors:.0f} requests failed:\n{run.stdout}")
    cpu = sum(target.process.cpu_times()[:2]) - before
    return Load(1e6 * count / microseconds, count / cpu, median / 1000, p99 / 1000)


@contextmanager
def empty_route() -> Iterator[Target]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "uvicorn", "benchmarks.empty_route:app", f"--port={port}", "--no-access-log"]
    with subprocess.Popen([*command, "--log-level=warning"]) as server, Client(f"http://127.0.0.1:{port}") as client:

        def is_up() -> bool:
            with suppress(httpx.TransportError):
                return client.get("/docs").is_success
            return False

        try:
            until(is_up)
            yield Target(client.url, psutil.Process(server.pid))
        finally:
            server.terminate()


@contextmanager
def busy_neighbour(url: str, key: str) -> Iterator[None]:
    """Another tenant, who keeps two requests of `LARGE` persons going at all times."""
    test = binary_test(LARGE, 50)
    body = json.dumps({"bank": test.bank(), "responses": test.responses.tolist()})
    ending = threading.Event()

    def keep_posting() -> None:
        with Client(url, key) as client:
            while not ending.is_set():
                client.post("/v1/scores", content=body).raise_for_status()

    with ThreadPoolExecutor() as pool:
        postings = [pool.submit(keep_posting) for _ in range(2)]
        try:
            yield
        finally:
            ending.set()
            for posting in postings:
                posting.result()


def score_traffic(client: Client, folder: Path) -> Traffic:
    test = binary_test(PATTERNS, 50)
    bank = client.post("/v1/banks", json=test.bank()).json()["id"]
    bodies = [{"bank": bank, "responses": [row]} for row in test.responses.tolist()]
    return _traffic(client, "/v1/scores", bodies, folder / "scores")


def step_traffic(client: Client, folder: Path) -> Traffic:
    test = binary_test(PATTERNS, POOL)
    bank = client.post("/v1/banks", json=test.bank()).json()["id"]
    ids = [item["id"] for item in test.bank()["items"]]
    rng = np.random.default_rng(0)
    bodies = []
    for row in test.responses.tolist():
        given = rng.choice(POOL, ANSWERED, replace=False)
        bodies.append({"bank": bank, "responses": {ids[j]: row[j] for j in given}})
    return _traffic(client, "/v1/next-item", bodies, folder / "steps")


def _traffic(client: Client, route: str, bodies: list[dict], path: Path) -> Traffic:
    client.post(route, json=bodies[0]).raise_for_status()
    path.write_text("\n".join(map(json.dumps, bodies)))
    return Traffic(route, path)


def measure(folder: Path) -> np.ndarray:
    """(rounds, runs, fields of `Load`). The runs are the empty route, then a score and a step, alone and not."""
    files = local_services(folder / "ogive-data").backend.files
    _, key = create_key(files, "exam")
    _, neighbours_key = create_key(files, "neighbour")
    settings = {"workers": 0, "api_processes": 1, "warm": "scoring", "rate_limit": 10**6, "max_stored_bytes": "1GB"}
    with empty_route() as empty, Server(folder, **settings) as server, Client(server.url, key) as client:
        ogive = Target(server.url, *server.children("API process"), key)
        scores = score_traffic(client, folder)
        steps = step_traffic(client, folder)
        rounds = []
        for _ in range(ROUNDS):
            alone = [load(empty, scores), load(ogive, scores), load(ogive, steps)]
            with busy_neighbour(server.url, neighbours_key):
                rounds.append([*alone, load(ogive, scores), load(ogive, steps)])
    return np.array(rounds)


def main(folder: Path) -> None:
    rounds = measure(folder)

    def median(run: int) -> Load:
        return Load(*np.median(rounds[:, run], axis=0))

    def ratio(run: int, yardstick: int) -> Load:
        """Taken within each round, since a shared machine's speed drifts."""
        return Load(*np.median(rounds[:, run] / rounds[:, yardstick], axis=0))

    empty, score, step, busy_score, busy_step = range(5)
    rows = [["an empty FastAPI route", *_figures(median(empty)), "", ""]]
    for name, run, target in [("a score", score, 2), ("an adaptive step", step, 1)]:
        to_empty = ratio(run, empty)
        verdicts = [verdict(to_empty.per_cpu_second, target), verdict(to_empty.p99_ms, 1, at_most=True)]
        rows.append([name, *_figures(median(run)), *verdicts])
    for name, run, alone in [("a score", busy_score, score), ("an adaptive step", busy_step, step)]:
        p99 = verdict(ratio(run, alone).p99_ms, 3, at_most=True)
        rows.append([f"{name}, beside a busy tenant", *_figures(median(run)), "", f"{p99} of its own"])
    header = ["", "requests/s", "requests/CPU-s", "median ms", "p99 ms", "rate by CPU time", "p99"]
    report(f"One examinee a request, one API process, {CONNECTIONS} connections, with a key", header, rows)


def _figures(run: Load) -> list[str]:
    return [f"{run.per_second:,.0f}", f"{run.per_cpu_second:,.0f}", f"{run.median_ms:.1f}", f"{run.p99_ms:.1f}"]


if __name__ == "__main__":
    if shutil.which("wrk"):
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
    else:
        print("wrk: absent")
