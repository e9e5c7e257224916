"""What a caller waits for, from a file to its result, beside the same wait with a peer. Arguments choose the parts."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import psutil

import ogive
from benchmarks.__main__ import ONE_THREAD
from benchmarks.designs import random_slope
from benchmarks.harness import report, timed, verdict
from benchmarks.r import run_r
from benchmarks.simulate import binary_test
from tests.live import Client, Server, until

ROUNDS = 3

# Each peer runs in a process of its own, on both cores, and prints its least time with its imports done.
_PEER = """
import time, warnings, numpy, pandas, {module}
warnings.simplefilter("ignore")
def work():
    table = pandas.read_csv("{file}")
    {fit}
times = []
for _ in range({rounds}):
    started = time.perf_counter(); work(); times.append(time.perf_counter() - started)
print(min(times))
"""
_MIRT_FIT = 'mirt.fit_mirt(table.to_numpy(), "2PL", n_quadpts=61, accelerate="squarem", compute_standard_errors=False)'
_MIXED_FIT = (
    'x = numpy.column_stack([numpy.ones(len(table)), table["x"]]); '
    'mixedlm_rs.MixedLM(table["y"].to_numpy(), x, table["g"].to_numpy(), exog_re=x).fit()'
)
_R_FITS = {
    "mirt": "mirt(read.csv('responses.csv'), 1, '2PL', verbose = FALSE)",
    "TAM": "tam.mml.2pl(read.csv('responses.csv'), control = list(nodes = seq(-6, 6, len = 61)), verbose = FALSE)",
}

Row = list[str]


def python_peer(module: str, fit: str, file: Path, rounds: int) -> float | None:
    code = _PEER.format(module=module, fit=fit, file=file, rounds=rounds)
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    return float(done.stdout) if done.returncode == 0 else None


def upload_and_fit(client: Client, file: Path, route: str, request: dict) -> float:
    started = time.perf_counter()
    dataset = client.upload(file)
    job = client.post(route, json={"dataset": dataset, **request}, headers={"Prefer": "wait=300"}).json()
    assert job["status"] == "succeeded", job
    return time.perf_counter() - started


def beside(work: str, ours: float, peer: str, theirs: float | None, target: float | None) -> Row:
    if theirs is None:
        return [work, f"{ours:.2f}", peer, "absent", ""]
    ratio = verdict(theirs / ours, target) if target else f"{theirs / ours:.1f}×"
    return [work, f"{ours:.2f}", peer, f"{theirs:.2f}", ratio]


def first_beside_second(work: str, waits: list[float]) -> Row:
    first, second, *_ = waits
    return [work, f"{first:.2f}", "the second", f"{second:.2f}", verdict(first / second, 2, at_most=True)]


def calibration(folder: Path) -> list[Row]:
    file = folder / "responses.csv"
    pl.DataFrame(binary_test(50_000, 100, guessing=False).responses).write_csv(file)
    with Server(folder / "calibration", warm="all", api_processes=2, workers=2) as server:
        waits = [upload_and_fit(server.client, file, "/v1/calibrations", {}) for _ in range(ROUNDS + 1)]
    work = "a CSV of 50,000 × 100 to the default 2PL result"
    rows = [beside(work, min(waits), "pandas and PyPI mirt", python_peer("mirt", _MIRT_FIT, file, 1), 8)]
    return [*rows, first_beside_second("the first of those after `/readyz`", waits)]


def beside_r(folder: Path) -> list[Row]:
    """By CPU time, since R's packages use one core. They give no standard errors, item fit or scores here."""
    file = folder / "responses.csv"
    pl.DataFrame(binary_test(50_000, 100, guessing=False).responses).write_csv(file)
    with ogive.Client() as client:
        ours, _ = timed(partial(client.calibrate, file))
    rows = []
    for package, call in _R_FITS.items():
        printed = run_r(package, f"cat(sum(system.time(invisible({call}))[1:2]))", folder)
        rows.append(beside("the same 2PL, CPU time", ours, f"R's {package}", float(printed) if printed else None, None))
    return rows


def mixed_model(folder: Path) -> list[Row]:
    file = folder / "rows.csv"
    frame, formula = random_slope(1_000_000)
    frame.write_csv(file)
    with Server(folder / "mixed", warm="all", api_processes=2, workers=2) as server:
        waits = [
            upload_and_fit(server.client, file, "/v1/mixed-models", {"formula": formula}) for _ in range(ROUNDS + 2)
        ]
    theirs = python_peer("mixedlm_rs", _MIXED_FIT, file, ROUNDS)
    return [
        beside("a CSV of 1,000,000 rows to a random-slope result", min(waits), "pandas and mixedlm-rs", theirs, 1),
        first_beside_second("the first of those after `/readyz`", waits),
    ]


def command_line(folder: Path) -> list[Row]:
    test = binary_test(1000, 5)
    names = [f"q{j}" for j in range(5)]
    pl.DataFrame({"id": names, "a": test.a, "b": test.b, "c": test.c}).write_csv(folder / "items.csv")
    pl.DataFrame(test.responses, schema=names).write_csv(folder / "small.csv")

    def cpu_seconds(*arguments: str) -> float:
        run = partial(subprocess.run, [sys.executable, *arguments], cwd=folder, capture_output=True, check=True)
        seconds, _ = timed(run, 2 * ROUNDS, clock=lambda: sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))
        return seconds

    ours = cpu_seconds("-m", "ogive", "score", "items.csv", "small.csv", "--scaling", "1", "-o", "scores.csv")
    imports = cpu_seconds("-c", "import numpy, scipy.special, numba, polars; from pydantic import BaseModel")
    ratio = verdict(ours / imports, 2, at_most=True)
    return [["`ogive score` on 1,000 × 5, CPU time", f"{ours:.2f}", "importing its libraries", f"{imports:.2f}", ratio]]


def idle(folder: Path) -> list[Row]:
    started = time.perf_counter()
    with Server(folder / "idle", warm="all", api_processes=2, workers=2) as server:
        ready = time.perf_counter() - started
        time.sleep(10)
        supervisor = psutil.Process(server.process.pid)
        family = [supervisor, *supervisor.children(recursive=True)]
        gigabytes = np.sum([process.memory_full_info().pss for process in family]) / 1e9
    print(f"\nWith cached kernels, `/readyz` turned green after {ready:.1f} s.")
    print(f"Idle, with two API processes and two workers, the {len(family)} processes held {gigabytes:.2f} GB (PSS).")
    return []


def first_start(folder: Path) -> list[Row]:
    """With no kernel compiled yet."""
    request = {"bank": binary_test(1, 2).bank(), "responses": [[1, 0]]}
    started = time.perf_counter()
    server = Server(folder / "first", warm="all", api_processes=2, workers=2, kernel_dir=folder / "kernels")
    try:
        with Client(server.await_url()) as client:
            stages = {
                "answered a score": lambda: client.post("/v1/scores", json=request).is_success,
                "turned `/readyz` green": lambda: client.get("/readyz").is_success,
                "had compiled the jobs' kernels": lambda: not server.children("compiler"),
            }
            for stage, is_reached in stages.items():
                until(is_reached, 900, every=0.25)
                print(f"On its first start, the service {stage} after {time.perf_counter() - started:.0f} s.")
    finally:
        server.stop()
    return []


PARTS: dict[str, Callable[[Path], list[Row]]] = {
    part.__name__: part for part in (calibration, beside_r, mixed_model, command_line, idle, first_start)
}

if __name__ == "__main__":
    for variable in ONE_THREAD:
        os.environ.pop(variable, None)
    subprocess.run([sys.executable, "-m", "ogive", "warm"], check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row for name in sys.argv[1:] or PARTS for row in PARTS[name](Path(scratch))]
    report("Whole waits, on both cores", ["work", "seconds", "beside", "seconds", "ratio"], rows)
