"""An exam-day rehearsal: steady scores and adaptive steps, all checked, while each fault is caused in turn.

Everything is on loopback, and the whole takes about three minutes. The bucket is SeaweedFS if `weed` is on the PATH,
and otherwise moto.
"""

import asyncio
import itertools
import json
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import NamedTuple

import httpx
import numpy as np
import psutil
from scipy.special import expit

from benchmarks.harness import report
from ogive.core.store.files import FileStore
from ogive.core.store.keys import create_key
from ogive.core.store.local_files import LocalFiles
from ogive.core.store.s3_files import S3Files
from tests.faults import can_have_small_disk, full_disk, on_small_disk, posterior_mean, send_unheeded, wide_bank
from tests.live import Client, Server, until
from tests.probing import redis_of
from tests.s3 import S3Server

REQUESTS_A_SECOND = 100
FAULT_SECONDS = 10
TIME_OUT_SECONDS = 5
MOST_REQUESTS = 60_000
TOLERANCE = 1e-6
ANSWERED = 6

SLOPES = np.linspace(0.8, 2.0, 40)
LOCATIONS = 2 * np.sin(np.arange(40))
BANK = {"items": [{"id": f"q{j}", "model": "2pl", "a": SLOPES[j], "b": LOCATIONS[j]} for j in range(40)]}

Fault = Callable[[], AbstractContextManager[object]]


class Expected(NamedTuple):
    responses: dict[str, int]
    theta: float
    next_item: str


class Outcome(NamedTuple):
    sent_at: float
    seconds: float
    verdict: str


def expected_answers() -> list[Expected]:
    """For every pattern on the first items: its posterior mean by SciPy, and the most informative item there."""
    answers = []
    for pattern in itertools.product([0, 1], repeat=ANSWERED):
        theta = posterior_mean({"items": BANK["items"][:ANSWERED]}, pattern)
        chances = expit(SLOPES * (theta - LOCATIONS))
        information = SLOPES**2 * chances * (1 - chances)
        best = ANSWERED + np.argmax(information[ANSWERED:])
        answers.append(Expected({f"q{j}": response for j, response in enumerate(pattern)}, theta, f"q{best}"))
    return answers


class Examinees(threading.Thread):
    """Sends requests at a steady rate, whether or not the earlier ones have been answered."""

    def __init__(self, url: str, key: str, bank: str) -> None:
        super().__init__(daemon=True)
        self.outcomes: list[Outcome] = []
        self.is_over = threading.Event()
        self._client = httpx.AsyncClient(
            base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=TIME_OUT_SECONDS, trust_env=False
        )
        self._bank = bank
        self._answers = expected_answers()

    def run(self) -> None:
        asyncio.run(self._keep_sending())

    async def _keep_sending(self) -> None:
        started = time.monotonic()
        async with self._client, asyncio.TaskGroup() as requests:
            for number in range(MOST_REQUESTS):
                if self.is_over.is_set():
                    return
                await asyncio.sleep(started + number / REQUESTS_A_SECOND - time.monotonic())
                requests.create_task(self._send(self._answers[number // 2 % len(self._answers)], number % 2 == 1))

    async def _send(self, expected: Expected, is_step: bool) -> None:
        sent_at = time.monotonic()
        route, responses = ("/v1/next-item", expected.responses) if is_step else ("/v1/scores", [expected.responses])
        verdict = "failed"
        with suppress(httpx.HTTPError):
            answer = await self._client.post(route, json={"bank": self._bank, "responses": responses})
            content = answer.raise_for_status().json()
            (theta,) = content["score"]["theta"] if is_step else content["scores"][0]["theta"]
            is_right = abs(theta - expected.theta) < TOLERANCE and (
                not is_step or content["item"] == expected.next_item
            )
            verdict = "right" if is_right else "wrong"
        self.outcomes.append(Outcome(sent_at, time.monotonic() - sent_at, verdict))


@contextmanager
def flood(server: Server, key: str, path: str, request: dict | None, count: int = 40) -> Iterator[None]:
    with ExitStack() as connections:
        for _ in range(count):
            method = "GET" if request is None else "POST"
            connections.enter_context(send_unheeded(server.url, method, path, request, key))
        yield


@contextmanager
def suspended(process: psutil.Process) -> Iterator[None]:
    process.suspend()
    try:
        yield
    finally:
        process.resume()


def once(action: Callable[[], object]) -> Fault:
    return lambda: nullcontext(action())


def faults_of_any_store(server: Server, other_key: str) -> dict[str, Fault]:
    with Client(server.url, other_key) as other:
        wide = other.post("/v1/banks", json=wide_bank(200, 10)).json()["id"]
        narrow = other.post("/v1/banks", json=BANK).json()["id"]
    large_rule = {"bank": wide_bank(10, 5), "responses": [{}], "integration": {"method": "gauss_hermite", "points": 21}}
    # Written now, since that holds Python's lock, and would delay the examinees in this process.
    many_persons = json.dumps({"bank": narrow, "responses": [[0, 1] * 20] * 100_000}).encode()

    @contextmanager
    def redis_out_of_memory() -> Iterator[None]:
        redis_of(server).config_set("maxmemory", 1)
        yield
        redis_of(server).config_set("maxmemory", 0)

    @contextmanager
    def large_bodies() -> Iterator[None]:
        def keep_posting() -> None:
            with Client(server.url, other_key) as client:
                request = client.build_request("POST", "/v1/scores", content=many_persons)
                ready.set()
                while not is_over.is_set():
                    client.send(request).raise_for_status()

        ready, is_over = threading.Event(), threading.Event()
        poster = threading.Thread(target=keep_posting)
        poster.start()
        ready.wait()
        yield
        is_over.set()
        poster.join()

    return {
        "none": nullcontext,
        "another tenant asks for 40 slow tables": lambda: flood(server, other_key, "/v1/score-tables", {"bank": wide}),
        "… for 40 scores on 4 million nodes": lambda: flood(server, other_key, "/v1/scores", large_rule),
        "… for 100,000 persons, again and again": large_bodies,
        "Redis hangs": lambda: suspended(server.children("valkey")[0]),
        "Redis is out of memory": redis_out_of_memory,
        "Redis is killed": once(lambda: server.children("valkey")[0].kill()),
        "a worker is killed": once(lambda: server.children("regular worker")[0].kill()),
        "the bulk scheduler is killed": once(lambda: server.children("bulk scheduler")[0].kill()),
        "one of two API processes is killed": once(lambda: server.children("API process")[0].kill()),
    }


def rehearse(server: Server, key: str, faults: dict[str, Fault]) -> list[list[str]]:
    with Client(server.url, key) as client:
        examinees = Examinees(server.url, key, client.post("/v1/banks", json=BANK).json()["id"])
    _wait_until_idle(server)
    examinees.start()
    time.sleep(2)
    spans = {}
    for name, fault in faults.items():
        with fault():
            started = time.monotonic()
            time.sleep(FAULT_SECONDS)
        spans[name] = (started - 0.1, time.monotonic())
    examinees.is_over.set()
    examinees.join()

    rows = []
    for name, (started, ended) in spans.items():
        during = [outcome for outcome in examinees.outcomes if started <= outcome.sent_at < ended]
        counts = [sum(outcome.verdict == verdict for outcome in during) for verdict in ("failed", "wrong")]
        milliseconds = 1000 * np.percentile([outcome.seconds for outcome in during], [50, 99])
        rows.append([name, f"{len(during):,}", *map(str, counts), *(f"{value:.1f}" for value in milliseconds)])
    return rows


def _wait_until_idle(server: Server) -> None:
    def cpu_seconds() -> float:
        return sum(sum(child.cpu_times()[:2]) for child in psutil.Process(server.process.pid).children(recursive=True))

    def is_idle() -> bool:
        before = cpu_seconds()
        time.sleep(2)
        return cpu_seconds() - before < 0.2

    until(is_idle, 600)


def _keys(files: FileStore) -> list[str]:
    return [create_key(files, tenant)[1] for tenant in ("school", "other")]


def on_a_bucket(folder: Path) -> list[list[str]]:
    with S3Server(folder) as s3:
        variables = s3.new_bucket()
        os.environ.update(variables)
        key, other_key = _keys(S3Files(variables["OGIVE_STORAGE_URL"]))
        with Server(folder / "bucket", api_processes=2, warm="scoring", rate_limit=10**6, **variables) as server:

            @contextmanager
            def silent_bucket() -> Iterator[None]:
                with s3.silent(), flood(server, other_key, "/v1/jobs", None, count=100):
                    yield

            faults = faults_of_any_store(server, other_key)
            faults[f"the bucket ({s3.name}) is silent, with 100 calls waiting"] = silent_bucket
            return rehearse(server, key, faults)


def on_a_disk_that_fills(folder: Path) -> list[list[str]]:
    if not can_have_small_disk():
        return [["the disk is full", "not run: it needs Linux's user namespaces", "", "", "", ""]]
    disk = folder / "disk"
    with Server(folder / "small", api_processes=2, warm="scoring", **on_small_disk(disk, 24)) as server:
        key, _ = _keys(LocalFiles(Path(f"/proc/{server.process.pid}/root{disk}/data/store")))
        return rehearse(server, key, {"the disk is full": lambda: full_disk(server, disk)})


def main(folder: Path) -> None:
    rows = on_a_bucket(folder) + on_a_disk_that_fills(folder)
    title = f"{REQUESTS_A_SECOND} scores and adaptive steps a second, for {FAULT_SECONDS} seconds of each fault"
    report(title, ["fault", "requests", "failed", "wrong", "median ms", "p99 ms"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
