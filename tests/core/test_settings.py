"""Settings from the environment."""

import pytest

from ogive.core.errors import InvalidInputError
from ogive.core.settings import Settings, load_settings


def test_variables_are_read_in_any_case_unless_they_are_empty_or_overridden(monkeypatch):
    variables = {"OGIVE_PORT": "81", "ogive_cache_bytes": "2MiB", "OGIVE_HOST": "", "OGIVE_ALLOW_OPEN": "true"}
    for name, value in (variables | {"OGIVE_WORKERS": "3", "OGIVE_NO_SETTING": "1"}).items():
        monkeypatch.setenv(name, value)
    settings = Settings(workers=None)
    assert (settings.port, settings.cache_bytes, settings.host) == (81, 2**21, "127.0.0.1")
    assert (settings.allow_open, settings.workers) == (True, None)


def test_a_wrong_value_is_refused_by_its_variable(monkeypatch):
    monkeypatch.setenv("OGIVE_PORT", "eighty")
    with pytest.raises(InvalidInputError, match=r"^OGIVE_PORT: "):
        load_settings()
