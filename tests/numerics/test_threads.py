"""Work in blocks, on any number of threads."""

import time

import numpy as np
import pytest

from ogive.core.numerics.threads import map_blocks, run_blocks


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
