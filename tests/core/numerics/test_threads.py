"""Work in blocks, on any number of threads."""

import itertools
import os
import threading
import time

import numpy as np
import pytest

from ogive.core.numerics.threads import map_blocks, run_blocks, thread_count


@pytest.fixture(params=["1", "3"], autouse=True)
def _threads(request, monkeypatch):
    monkeypatch.setenv("OGIVE_THREADS", request.param)


@pytest.mark.parametrize("count", [0, 1, 7, 700])
def test_every_position_is_visited_once(count):
    visits = np.zeros(count, int)
    run_blocks(lambda start, stop: np.add.at(visits, np.arange(start, stop), 1), count, 7)
    assert (visits == 1).all()
    assert [i for block in map_blocks(range, count, 7) for i in block] == list(range(count))


def test_the_earliest_error_is_raised_and_the_rest_is_not_started():
    started = []

    def work(start, stop):
        started.append(start)
        time.sleep(0.05 * (start == 0))
        raise ValueError(f"block {start}")

    with pytest.raises(ValueError, match="block 0"):
        run_blocks(work, 100, 1)
    assert len(started) <= 3
    with pytest.raises(ValueError, match="block 0"):
        list(map_blocks(work, 100, 1))
    assert len(started) <= 12


def test_calls_nest():
    def row(start, _):
        return sum(map_blocks(lambda inner, _: start * inner, 10, 1))

    assert list(map_blocks(row, 20, 1)) == [45 * start for start in range(20)]


def test_nothing_runs_on_after_its_results_are_abandoned():
    running = set()

    def work(start, _):
        running.add(start)
        time.sleep(0.01)
        running.remove(start)

    results = map_blocks(work, 100, 1)
    list(itertools.islice(results, 2))
    results.close()
    assert not running


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_forked_child_gets_helpers_of_its_own():
    everyone = threading.Barrier(thread_count(), timeout=10)
    run_blocks(lambda *_: everyone.wait(), thread_count(), 1)
    if (child := os.fork()) == 0:
        try:
            run_blocks(lambda *_: everyone.wait(), thread_count(), 1)
        finally:
            os._exit(int(everyone.broken))
    assert os.waitpid(child, 0)[1] == 0
