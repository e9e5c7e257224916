"""Callers of a server whose API does not start."""

import os
import socket
from concurrent.futures import ThreadPoolExecutor

from ogive.app.gateway.slots import Slots
from ogive.core.processes.memory import memory_file
from ogive.server import doorman
from ogive.server.child import Child
from tests.live import Client, until


def test_a_caller_is_told_503_once_waiting_seems_in_vain(monkeypatch):
    monkeypatch.setattr(doorman, "FIRST_START_SECONDS", 0.2)
    slots = Slots(memory_file(), processes=1)
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        attendant = doorman.Doorman(listener, slots, [Child("API process", life=lambda: None)])
        with Client(f"http://127.0.0.1:{listener.getsockname()[1]}") as client:
            asking = pool.submit(client.post, "/v1/scores", json={})
            until(lambda: attendant.tend() or asking.done())
        until(lambda: attendant.tend() or not attendant._refused)
    os.close(slots.descriptor)
    refusal = asking.result()
    assert (refusal.status_code, refusal.json()["status"], refusal.headers["retry-after"]) == (503, 503, "2")
