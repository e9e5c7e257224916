import pytest

from tests.conftest import redis_url  # noqa: F401


@pytest.fixture
def gate(tmp_path):
    """A file whose making lets probes end."""
    yield tmp_path / "gate"
    (tmp_path / "gate").touch()
