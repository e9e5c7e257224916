"""The forked process that computes one job, and what it shares with the worker that watches it."""

import logging
import math
import mmap
import os
import pickle
import struct
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ogive.core.errors import OgiveError, TooLargeError, UnavailableError
from ogive.core.numerics.progress import Progress
from ogive.core.schemas.problems import problem_of
from ogive.core.store.job_records import Ending
from ogive.core.store.metrics import counted
from ogive.worker.kernels import Kernels, loaded_kernels

NICENESS = 15

Work = Callable[[Progress], Ending]

_PROGRESS = struct.Struct("d240s")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Report:
    """`ending` is None if the file store failed, so that the job is worth another try."""

    ending: Ending | None
    kernels: Kernels
    counts: dict[str, float]


class Channel:
    """Memory and a nameless file that parent and child both hold. Writing progress costs no system call."""

    def __init__(self) -> None:
        self._progress = mmap.mmap(-1, _PROGRESS.size)
        self._report = tempfile.TemporaryFile()  # noqa: SIM115
        self.set_progress(0, "Starting")

    def set_progress(self, fraction: float, message: str) -> None:
        self._progress[:] = _PROGRESS.pack(fraction, message.encode(errors="replace"))

    def progress(self) -> tuple[float, str]:
        fraction, message = _PROGRESS.unpack(self._progress[:])
        fraction = min(max(fraction, 0.0), 1.0) if math.isfinite(fraction) else 0.0
        return round(fraction, 4), message.rstrip(b"\0").decode(errors="ignore")

    def send(self, report: Report) -> None:
        pickle.dump(report, self._report)
        self._report.flush()

    def receive(self) -> Report:
        self._report.seek(0)
        return pickle.load(self._report)

    def close(self) -> None:
        self._progress.close()
        self._report.close()


def failure(error: OgiveError) -> Ending:
    return Ending(status="failed", error=problem_of(error).model_dump())


def compute(work: Work, channel: Channel, scratch: str) -> None:
    """The child's whole life."""
    tempfile.tempdir = os.environ["TMPDIR"] = scratch
    # Scoring comes first, for the CPU and when the kernel must choose whom to kill for memory.
    os.nice(NICENESS)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    before = counted()
    ending = _outcome(work, channel.set_progress)
    counts = {name: value - before.get(name, 0) for name, value in counted().items() if value > before.get(name, 0)}
    channel.send(Report(ending, loaded_kernels(), counts))


def _outcome(work: Work, progress: Progress) -> Ending | None:
    try:
        return work(progress)
    except UnavailableError:
        return None
    except OgiveError as error:
        return failure(error)
    except MemoryError:
        return failure(TooLargeError("The job asked for more memory than the worker's machine has."))
    except BaseException:  # polars's panics are not Exceptions.
        log.exception("A job failed unexpectedly.")
        return failure(OgiveError("Ogive failed unexpectedly. The worker's log has the cause, under this job's id."))
