import os
from types import SimpleNamespace

from ogive.worker import memory


def test_the_largest_job_gives_way_when_a_servers_jobs_together_pass_their_share(monkeypatch):
    used = {1: 500, 2: 300, 3: 100}
    monkeypatch.setattr(memory, "total_memory", lambda: 1000)
    monkeypatch.setattr(memory, "memory_used", used.get)
    monkeypatch.setattr(memory, "_jobs_of_this_server", lambda: list(used))
    limits = memory.MemoryLimits(SimpleNamespace(job_memory_bytes=None), most_jobs=3)
    assert limits.each == 750
    assert [limits.must_give_way(pid, size) for pid, size in used.items()] == [True, False, False]
    del used[2]
    assert not limits.must_give_way(1, 500)


def test_a_workers_own_children_are_found():
    pid = os.posix_spawn("/bin/sh", ["sh", "-c", "exit"], os.environ)
    assert pid in memory._jobs_of_this_server()
    os.waitpid(pid, 0)
