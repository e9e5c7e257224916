"""Running a format's reader in a process of its own.

The binary formats are read by native code, which a damaged or crafted file can crash or drive to allocate
without bound: one cell in a sheet's far corner asks for 500 GB. Apart, that costs one refusal, and holds no GIL.
"""

import dataclasses
import os
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import Any

import orjson
import psutil

from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.tables.table import ReadOptions

MAX_READER_MEMORY = 2 * 2**30
MAX_READER_SECONDS = 900
_POLL_SECONDS = 0.01
# Each reader may take its full memory, so only two run at a time.
_AT_ONCE = threading.BoundedSemaphore(2)
_FORMAT_NAMES = {
    "excel": "a workbook",
    "parquet": "Parquet",
    "feather": "Feather",
    "spss": "an SPSS file",
    "spss_portable": "an SPSS portable file",
    "stata": "a Stata file",
    "sas": "a SAS dataset",
    "sas_transport": "a SAS transport file",
    "json": "JSON",
}


def convert_apart(kind: str, folder: Path, options: ReadOptions) -> dict[str, Any]:
    """Have `converters` turn the file `source` in a folder into parts there, and return what it reports."""
    (folder / "options").write_bytes(orjson.dumps(dataclasses.asdict(options)))
    command = [sys.executable, "-P", "-m", "ogive.core.tables.formats.converters", kind, str(folder)]
    environment = os.environ | {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    quiet = subprocess.DEVNULL
    with _AT_ONCE, subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment) as child:
        try:
            _watch(child)
        finally:
            child.kill()
    if child.returncode:
        raise InvalidInputError(
            f"The file looks like {_FORMAT_NAMES[kind]}, but is damaged or spans too many cells to be read. "
            "Save it again, or as CSV."
        )
    report: dict[str, Any] = orjson.loads((folder / "report").read_bytes())
    if "refusal" in report:
        refusal = TooLargeError if report["status"] == TooLargeError.status else InvalidInputError
        raise refusal(report["refusal"], report["pointer"])
    return report


def _watch(child: subprocess.Popen[bytes]) -> None:
    """Wait for the child, and refuse the file once the child takes too much memory or time."""
    process = psutil.Process(child.pid)
    deadline = time.monotonic() + MAX_READER_SECONDS
    while child.poll() is None:
        try:
            memory = process.memory_info().rss
        except psutil.Error:
            memory = 0
        if memory > MAX_READER_MEMORY or time.monotonic() > deadline:
            raise TooLargeError(
                f"Reading the file takes more than {MAX_READER_MEMORY // 2**20:,} MiB or {MAX_READER_SECONDS} seconds. "
                "Save it as CSV, which is read in a stream."
            )
        time.sleep(_POLL_SECONDS)
