"""A server's time limit would bind all the jobs of its tests, so this one is supervised in the test's own process."""

import os
import sys
import time
from types import SimpleNamespace

import psutil

from ogive.core.settings import Settings
from ogive.core.store.ids import new_id
from ogive.core.store.job_records import JobRecord, Task, Ticket
from ogive.core.store.services import Backend
from ogive.worker.attempt import Attempt


def test_a_job_past_its_time_limit_is_killed_and_says_so(tmp_path, redis_url):
    def fork(life):
        children.append(
            os.posix_spawn(sys.executable, [sys.executable, "-c", "import time; time.sleep(60)"], os.environ)
        )
        return children[0]

    record = JobRecord(Backend(Settings(data_dir=tmp_path, redis_url=redis_url, job_seconds=0.6)).services(), new_id())
    record.create(Ticket(kind="endless", fingerprint=""), b"{}")
    children, started = [], time.monotonic()
    Attempt(
        Task(record), "endless", None, SimpleNamespace(fork=fork, keeps_going=bool, recover=bool, most_jobs=1)
    ).run()
    ending = record.ending()
    assert (ending.status, ending.error["status"], time.monotonic() - started > 0.6) == ("failed", 413, True)
    assert "time limit of 0.6 seconds" in ending.error["detail"]
    assert [psutil.pid_exists(pid) for pid in children] == [False]
