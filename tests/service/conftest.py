import pytest


@pytest.fixture
def gate(tmp_path):
    """A file whose making lets probes end."""
    yield tmp_path / "gate"
    (tmp_path / "gate").touch()
