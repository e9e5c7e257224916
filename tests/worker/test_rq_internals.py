"""If one of these fails after an upgrade of RQ, `worker/rq_internals.py` must follow the change."""

import inspect

import pytest
from rq import Worker

from ogive.worker.rq_internals import BareWorker

OWN = {"take", "handle", "on_stop", "is_stopping", "fork", "announce", "_skip"}
OVERRIDDEN = sorted(name for name, value in vars(BareWorker).items() if inspect.isfunction(value) and name not in OWN)
SOURCE = "".join(inspect.getsource(base) for base in Worker.__mro__[:-1] if base.__module__.startswith("rq."))


@pytest.mark.parametrize("name", [name for name in OVERRIDDEN if name != "__init__"])
def test_rq_still_calls_what_is_overridden(name):
    assert f"self.{name}" in SOURCE, f"RQ's worker no longer calls `{name}`."


@pytest.mark.parametrize("name", ["_stop_requested", "_horse_pid", "fork_work_horse", "register_birth", "worker_ttl"])
def test_rq_still_has_what_is_used(name):
    assert f"self.{name}" in SOURCE, f"RQ's worker no longer has `{name}`."


def test_rq_has_taken_none_of_our_own_names():
    assert [name for name in OWN if hasattr(Worker, name)] == []
