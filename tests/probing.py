"""Servers that run `probe` jobs, and what the tests of the service do with them."""

from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from fastapi.testclient import TestClient
from redis import Redis

from ogive.app.factory import create_app
from ogive.core.settings import Settings
from ogive.core.store.keys import create_key
from ogive.core.store.services import open_files
from tests.live import Server, until

EXTENSION = Path(__file__).parent / "extension"
BANK = {"items": [{"id": f"q{j}", "model": "2pl", "a": 1 + j / 10, "b": j / 2 - 1} for j in range(5)]}


def probe_server(folder, command="serve", **settings):
    settings = {"lease_seconds": 2, "bulk_processes": 0} | settings
    return Server(folder, command, PYTHONPATH=EXTENSION, **settings)


def submit(client, **request):
    answer = client.post("/v1/probes", json=request)
    assert answer.status_code == 202, answer.text
    return answer.json()


def look(client, job):
    return client.get(f"/v1/jobs/{job['id']}").raise_for_status().json()


def child_of(client, job, other_than=None):
    """The process that computes a probe, once it runs."""

    def pid():
        word, _, number = look(client, job)["progress"]["message"].partition(" ")
        return word == "pid" and (other_than is None or int(number) != other_than.pid) and int(number)

    return psutil.Process(until(pid))


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def redis_url(server):
    """That of the embedded Redis, which listens on a socket."""
    (redis,) = server.children("valkey")
    (path,) = {each.laddr for each in redis.net_connections("unix") if each.laddr}
    return f"unix://{path}"


def redis_of(server):
    return Redis.from_url(redis_url(server))


@contextmanager
def app_client(folder, **settings):
    """The app in this process, with these settings."""
    app = create_app(Settings(data_dir=folder, warm="none", **settings))
    with TestClient(app, base_url="http://127.0.0.1:8000") as client:
        yield client


def make_key(data_dir, tenant):
    return create_key(open_files(Settings(data_dir=data_dir)), tenant)[1]


def bearer(key):
    return {"Authorization": f"Bearer {key}"}
