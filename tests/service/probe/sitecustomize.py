"""On PYTHONPATH, this adds the job kind `probe` to a server: a job that takes as long, or fails as badly, as told."""

import importlib
from pathlib import Path

import ogive.app.routes
import ogive.core.analyses.catalogue
import ogive.worker.tasks

for package in (ogive.app.routes, ogive.core.analyses, ogive.worker.tasks):
    package.__path__.append(str(Path(__file__).parent / package.__name__.rpartition(".")[2]))

ogive.core.analyses.catalogue.JOBS.append(importlib.import_module("ogive.core.analyses.probe"))
