"""One person a request over HTTP, beside an empty FastAPI route. Needs wrk."""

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

SECONDS, ROUNDS, CONNECTIONS = 3, 9, 64
LARGE = 100_000
SCRIPT = """
local requests, turn = {}, 0
init = function()
  for body in io.lines("bodies") do requests[#requests + 1] = wrk.format("POST", nil, nil, body) end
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
    """`process` is the one that answers, whose CPU time is counted."""

    url: str
    process: psutil.Process
    key: str = ""


def load(target: Target, folder: Path) -> Load:
    command = ["wrk", "-t1", f"-c{CONNECTIONS}", f"-d{SECONDS}s", "--timeout", "10s", "-s", "script.lua"]
    command += ["-H", "Content-Type: application/json", "-H", f"Authorization: Bearer {target.key or 'none'}"]
    before = sum(target.process.cpu_times()[:2])
    run = subprocess.run([*command, f"{target.url}/v1/scores"], cwd=folder, capture_output=True, text=True, check=True)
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
def ogive(folder: Path, bank: dict, key: str = "", **settings: object) -> Iterator[tuple[Target, str]]:
    """A server with one API process, and the id of the bank in it."""
    with Server(folder, workers=0, warm="scoring", **settings) as server, Client(server.url, key) as client:
        identifier = client.post("/v1/banks", json=bank).json()["id"]
        # This returns once the bulk process, too, has finished starting.
        client.post("/v1/scores", json={"bank": identifier, "responses": [{}] * 50_000}).raise_for_status()
        yield Target(server.url, *server.children("api_process public"), key), identifier


def load_beside(target: Target, folder: Path, large: str, answered: list[int]) -> Load:
    """`load`, with one large request going at all times."""
    ending = threading.Event()

    def post() -> None:
        with Client(target.url, target.key) as client:
            while not ending.is_set():
                answered.append(client.post("/v1/scores", content=large).status_code)

    with ThreadPoolExecutor() as pool:
        posting = pool.submit(post)
        try:
            return load(target, folder)
        finally:
            ending.set()
            posting.result()


def measure(folder: Path, answered: list[int]) -> np.ndarray:
    """Each round's `Load` for each server, the empty route first."""
    test = binary_test(LARGE, 50)
    _, key = create_key(local_services(folder / "keyed/ogive-data").backend.files, "default")
    with (
        empty_route() as empty,
        ogive(folder / "open", test.bank()) as (plain, bank),
        ogive(folder / "keyed", test.bank(), key, rate_limit=10**6, max_stored_bytes="1GB") as (keyed, _),
    ):
        bodies = (json.dumps({"bank": bank, "responses": [row]}) for row in test.responses[:1000].tolist())
        (folder / "bodies").write_text("\n".join(bodies))
        (folder / "script.lua").write_text(SCRIPT)
        large = json.dumps({"bank": bank, "responses": test.responses.tolist()})
        rounds = [
            [*(load(target, folder) for target in (empty, plain, keyed)), load_beside(keyed, folder, large, answered)]
            for _ in range(ROUNDS)
        ]
    return np.array(rounds)


def main(folder: Path) -> None:
    answered: list[int] = []
    rounds = measure(folder, answered)
    empty, *ours = (Load(*medians) for medians in np.median(rounds, axis=0))
    # Within each round, since a shared machine's speed drifts.
    ratios = [Load(*medians) for medians in np.median(rounds[:, 1:] / rounds[:, :1], axis=0)]
    if set(answered) != {200}:
        sys.exit(f"Large requests were answered with {set(answered)}.")
    rows = [["an empty FastAPI route", *_figures(empty), "", "", ""]]
    names = ["Ogive", "with a key and limits", f"the same, beside requests of {LARGE:,} persons"]
    for name, run, ratio in zip(names, ours, ratios, strict=True):
        rates = [ratio.per_second, ratio.per_cpu_second]
        shown = [f"{rate:.2f}×" if run is ours[-1] else verdict(rate, 0.6) for rate in rates]
        rows.append([name, *_figures(run), *shown, verdict(ratio.p99_ms, 3, at_most=True)])
    header = ["", "requests/s", "requests/CPU-s", "median ms", "p99 ms", "rate", "rate by CPU time", "p99"]
    report(f"One person a request, 50 3PL items, one API process, {CONNECTIONS} connections", header, rows)
    print(f"\nLarge requests answered meanwhile: {len(answered)}")


def _figures(run: Load) -> list[str]:
    return [f"{run.per_second:,.0f}", f"{run.per_cpu_second:,.0f}", f"{run.median_ms:.1f}", f"{run.p99_ms:.1f}"]


if __name__ == "__main__":
    if shutil.which("wrk"):
        with tempfile.TemporaryDirectory() as scratch:
            main(Path(scratch))
    else:
        print("wrk: absent")
