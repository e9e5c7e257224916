"""A CSV scored over HTTP beside pandas and PyPI mirt; small requests meanwhile; the memory of scoring a dataset."""

import io
import multiprocessing
import resource
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from benchmarks.harness import peer, report, timed, verdict
from benchmarks.simulate import BinaryTest, binary_test
from tests.live import Client, Server

PERSONS, ITEMS = 200_000, 50

Work = Callable[[], bytes]


def as_csv(test: BinaryTest) -> bytes:
    responses = pl.DataFrame(test.responses, schema=[f"q{j + 1}" for j in range(ITEMS)], orient="row")
    return responses.insert_column(0, pl.Series("id", [f"p{i}" for i in range(PERSONS)])).write_csv().encode()


def by_peers(test: BinaryTest, content: bytes) -> tuple[float, bytes] | None:
    pandas, mirt = peer("pandas"), peer("mirt")
    if not (pandas and mirt):
        return None
    model = mirt.ThreeParameterLogistic(ITEMS).set_parameters(discrimination=test.a, difficulty=test.b, guessing=test.c)
    model._is_fitted = True

    def work() -> bytes:
        table = pandas.read_csv(io.BytesIO(content))
        scores = mirt.fscores(model, table.iloc[:, 1:].to_numpy(), method="EAP")
        columns = {"id": table["id"], "theta": scores.theta.ravel(), "se": scores.standard_error.ravel()}
        return pandas.DataFrame(columns).to_csv(index=False).encode()

    return timed(work)


def exact_means(test: BinaryTest, persons: int) -> np.ndarray:
    theta = np.linspace(-8, 8, 1601)
    p = test.c + (1 - test.c) / (1 + np.exp(-test.a * (theta[:, None] - test.b)))
    right = test.responses[:persons]
    weights = np.exp(right @ np.log(p).T + (1 - right) @ np.log1p(-p).T - theta**2 / 2)
    return weights @ theta / weights.sum(axis=1)


def small_requests(client: Client, request: dict, seconds: float = 3.0) -> list[str]:
    """The median and 99th percentile of one caller's waits."""
    waits, end = [], time.perf_counter() + seconds
    while (started := time.perf_counter()) < end:
        client.post("/v1/scores", json=request).raise_for_status()
        waits.append(time.perf_counter() - started)
    return [f"{1000 * wait:.1f}" for wait in np.percentile(waits, [50, 99])]


@contextmanager
def scoring(test: BinaryTest, content: bytes, folder: Path, **settings: int) -> Iterator[tuple[Server, Work, dict]]:
    """A server, a function that has it score the file, and a request for one person."""
    with redirect_stdout(io.StringIO()), Server(folder, workers=0, **settings) as server, Client(server.url) as other:
        bank = server.client.post("/v1/banks", json=test.bank()).json()["id"]

        def work() -> bytes:
            return other.post(f"/v1/banks/{bank}/scores", content=content).raise_for_status().content

        request = {"bank": bank, "responses": test.responses[:1].tolist()}
        server.client.post("/v1/scores", json=request)
        work()
        yield server, work, request


def under_load(client: Client, request: dict, work: Work) -> list[str]:
    done = threading.Event()

    def load() -> None:
        while not done.is_set():
            work()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(load)
        try:
            return small_requests(client, request)
        finally:
            done.set()


def over_http(test: BinaryTest, content: bytes, folder: Path) -> None:
    with scoring(test, content, folder) as (server, work, request):
        parent = psutil.Process(server.process.pid)
        processes = [parent, *parent.children(recursive=True)]

        def cpu() -> float:
            return time.process_time() + sum(sum(process.cpu_times()[:2]) for process in processes)

        ours, (wall, _) = timed(work, 5, cpu), timed(work, 3, time.perf_counter)
        waits = [["alone", *small_requests(server.client, request)]]
        waits.append(["while such files are scored", *under_load(server.client, request, work)])
    with scoring(test, content, folder, bulk_processes=0) as (server, work, request):
        waits.append(["while the same process scores them", *under_load(server.client, request, work)])

    exact, theirs = exact_means(test, 2000), by_peers(test, content)
    rows = [
        [name, f"{run[0]:.2f}", f"{np.abs(pl.read_csv(run[1])['theta'].to_numpy()[:2000] - exact).max():.0e}"]
        for name, run in (("Ogive, server and client", ours), ("pandas, PyPI mirt, pandas", theirs))
        if run
    ]
    report(f"A CSV of {PERSONS:,} × {ITEMS}, CSV back", ["program", "CPU seconds", "largest error in θ"], rows)
    print(f"\nOgive's answer takes {wall:.2f} s by the clock. " + (verdict(theirs[0] / ours[0], 2) if theirs else ""))
    report("One person a request", ["", "median, ms", "p99, ms"], waits)


def dataset_run(path: Path, bank: dict, folder: Path) -> tuple[float, float, float]:
    """CPU seconds to store a file and to score it, and the peak memory in MiB of the fresh process that does both."""
    from ogive.core.analyses.scores import from_dataset as batch_scores
    from ogive.core.analyses.scores.table_schema import BatchScoreRequest
    from ogive.core.datasets.storage import save_dataset
    from ogive.core.numerics.progress import silent
    from ogive.core.store.services import local_services
    from ogive.core.tables.writing import write_parquet

    services = local_services(folder)

    def score(dataset: str) -> None:
        outcome = batch_scores.run(BatchScoreRequest(dataset=dataset, bank=bank), services, silent)
        write_parquet(outcome.tables["scores"], folder / "scores.parquet")

    score(save_dataset(io.BytesIO(b"q1\n1\n"), services).id)
    with path.open("rb") as file:
        storing, summary = timed(lambda: save_dataset(file, services), 1)
    working, _ = timed(lambda: score(summary.id), 1)
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage starts from the parent's peak.
        return storing, working, int(status.read_text().partition("VmHWM:")[2].split()[0]) / 2**10
    return storing, working, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def growth(test: BinaryTest, content: bytes, folder: Path) -> None:
    header, _, body = content.partition(b"\n")
    runs = {}
    for copies in (2, 20):
        with (folder / "responses.csv").open("wb") as file:
            file.writelines([header, b"\n", *[body] * copies])
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            runs[copies] = pool.submit(dataset_run, folder / "responses.csv", test.bank(), folder / "data").result()
    rows = [[f"{n * PERSONS:,}", f"{run[0]:.2f}", f"{run[1]:.2f}", f"{run[2]:.0f}"] for n, run in runs.items()]
    report("A dataset stored and scored", ["persons", "storing, CPU s", "scoring, CPU s", "peak memory, MiB"], rows)
    print(f"\nTen times the persons: time {verdict(sum(runs[20][:2]) / sum(runs[2][:2]), 12, at_most=True)},", end=" ")
    print(f"memory {runs[20][2] / runs[2][2]:.2f}×.")


def main() -> None:
    test = binary_test(PERSONS, ITEMS)
    content = as_csv(test)
    with tempfile.TemporaryDirectory() as folder:
        over_http(test, content, Path(folder))
        growth(test, content, Path(folder))


if __name__ == "__main__":
    main()
