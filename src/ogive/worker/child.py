"""The forked process that computes one job, and what it shares with the worker that watches it."""

import logging
import math
import mmap
import os
import pickle
import struct
import tempfile
from collections.abc import Callable
from dataclasses import dataclass

from ogive.core.errors import OgiveError, TooLargeError, UnavailableError
from ogive.core.numerics.progress import Progress
from ogive.core.processes.memory import give_way, memory_file
from ogive.core.schemas.problems import problem_of
from ogive.core.store.faults import wait_out_faults
from ogive.core.store.job_records import Ending
from ogive.core.store.local_files import DISK_FULL, DiskFullError, is_disk_full
from ogive.core.store.metrics import counted, counted_since

NICENESS = 15
# For this long the child tries a failed call to the store again, rather than lose what it has computed.
STORE_PATIENCE_SECONDS = 30 * 60
WAITING_FOR_STORE = "Waiting for the file store"

Work = Callable[[Progress], Ending]

# A fraction and a message.
_PROGRESS = struct.Struct("d240s")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Report:
    """`ending` is None if the file store failed, so that the job is worth another try."""

    ending: Ending | None
    counts: dict[str, float]


class Channel:
    """Memory that parent and child both hold, and nobody else. Writing progress costs no system call."""

    def __init__(self) -> None:
        self._progress = mmap.mmap(-1, _PROGRESS.size)
        self._report = os.fdopen(memory_file(), "r+b")
        # The first becomes readable once the report is whole.
        self.has_report, self._announcing = os.pipe()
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
        os.write(self._announcing, b"!")

    def receive(self) -> Report:
        self._report.seek(0)
        return pickle.load(self._report)

    def close(self) -> None:
        self._progress.close()
        self._report.close()
        os.close(self.has_report)
        os.close(self._announcing)


def failure(error: OgiveError) -> Ending:
    return Ending(status="failed", error=problem_of(error).model_dump())


def compute(work: Work, channel: Channel, scratch: str) -> None:
    """The child's whole life."""
    tempfile.tempdir = os.environ["TMPDIR"] = scratch
    give_way(NICENESS)

    def say_waiting(cause: str) -> None:
        fraction, _ = channel.progress()
        channel.set_progress(fraction, f"{WAITING_FOR_STORE}. {cause}")

    wait_out_faults(STORE_PATIENCE_SECONDS, say_waiting)
    before = counted()
    ending = _ending_of(work, channel.set_progress)
    channel.send(Report(ending, counted_since(before)))


def _ending_of(work: Work, progress: Progress) -> Ending | None:
    try:
        return work(progress)
    except DiskFullError as error:
        # A table is computed while it is written, so there is nothing to keep until there is room.
        return failure(error)
    except UnavailableError:
        return None
    except OgiveError as error:
        return failure(error)
    except MemoryError:
        return failure(TooLargeError("The job asked for more memory than the worker's machine has."))
    except BaseException as error:  # polars's panics are not Exceptions.
        log.exception("A job failed unexpectedly.")
        if is_disk_full(error):
            return failure(DiskFullError(DISK_FULL))
        return failure(OgiveError("Ogive failed unexpectedly. The worker's log has the cause, under this job's id."))
