"""Compiling an analysis's kernels ahead of their use, or loading them from the cache."""

import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ogive.core.analyses.analysis import Analysis, Queued
from ogive.core.settings import Settings
from ogive.core.store.metrics import rehearsing
from ogive.core.store.services import Backend, Services, local_services, locate_files

log = logging.getLogger(__name__)


def warm_up(analysis: Analysis) -> bool:
    """Returns whether all went well."""
    warm = analysis.code.warm
    return warm is None or rehearse(analysis.name, warm, needs_store=isinstance(analysis, Queued))


def rehearse(name: str, warm: Callable[[Services], None], needs_store: bool = False) -> bool:
    """Run a warm-up on services of its own, uncounted in the metrics. Returns whether all went well."""
    started = time.monotonic()
    token = rehearsing.set(True)
    try:
        with _own_services(needs_store) as services:
            warm(services)
    except Exception:
        log.exception("The kernels of %s did not compile.", name)
        return False
    finally:
        rehearsing.reset(token)
    log.debug("The kernels of %s are ready, after %.1f s.", name, time.monotonic() - started)
    return True


@contextmanager
def _own_services(needs_store: bool) -> Iterator[Services]:
    if needs_store:
        with tempfile.TemporaryDirectory(prefix="ogive-") as folder:
            yield local_services(Path(folder))
    else:
        # Nothing is written, so an API process can start on a full disk.
        settings = Settings(data_dir=Path(os.devnull), storage_url=None, redis_url=None)
        yield Backend(settings, locate_files(settings)).services()
