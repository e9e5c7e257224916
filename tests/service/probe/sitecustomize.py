"""On PYTHONPATH, this adds the job kind `probe` to a server: a job that takes as long, or fails as badly, as told."""

from pathlib import Path

import ogive.app.routes
import ogive.core.operations
import ogive.worker.tasks

for package in (ogive.app.routes, ogive.core.operations, ogive.worker.tasks):
    package.__path__.append(str(Path(__file__).parent / package.__name__.rpartition(".")[2]))
