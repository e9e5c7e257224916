import signal
import tempfile
from pathlib import Path

import pytest

from ogive.app.server.embedded_redis import embedded_redis
from tests.live import until


@pytest.fixture
def redis_url():
    """An empty Redis server of this test's own."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        redis, url = embedded_redis(Path(folder, "data"), Path(folder))
        redis.tend()
        try:
            until(Path(folder, "redis.sock").exists)
            yield url
        finally:
            redis.signal(signal.SIGKILL)
            until(lambda: not redis.running)


@pytest.fixture
def gate(tmp_path):
    """A file whose making lets probes end."""
    yield tmp_path / "gate"
    (tmp_path / "gate").touch()
