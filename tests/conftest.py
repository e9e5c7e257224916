"""Fixtures for all tests: services without a server, the app in this process, and a live service."""

import signal
import tempfile
from pathlib import Path

import pytest

from tests.live import Server, until


@pytest.fixture
def services(tmp_path):
    """For calling operations directly: an empty file store, and no Redis."""
    from ogive.core.store.services import local_services

    return local_services(tmp_path / "data")


@pytest.fixture(scope="session")
def client(tmp_path_factory):
    """The app in this process, without Redis: every route but those of jobs."""
    from fastapi.testclient import TestClient

    from ogive.app.factory import create_app
    from ogive.core.settings import Settings

    settings = Settings(data_dir=tmp_path_factory.mktemp("app"), redis_url=None, storage_url=None, warm="none")
    with TestClient(create_app(settings), base_url="http://127.0.0.1") as client:
        yield client


@pytest.fixture(scope="session")
def live(tmp_path_factory):
    """A `tests.live.Client` of one shared `ogive serve`, with its Redis and a worker. Kill nothing in it."""
    with Server(tmp_path_factory.mktemp("live"), log_level="debug") as server:
        yield server.client


@pytest.fixture
def gate(tmp_path):
    """A file whose making lets probes end."""
    yield tmp_path / "gate"
    (tmp_path / "gate").touch()


@pytest.fixture
def redis_url():
    """An empty Redis server of this test's own."""
    from ogive.server.embedded_redis import embedded_redis

    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        redis, url = embedded_redis(Path(folder, "data"), Path(folder))
        redis.tend()
        try:
            until(Path(folder, "redis.sock").exists)
            yield url
        finally:
            redis.signal(signal.SIGKILL)
            until(lambda: not redis.running)
