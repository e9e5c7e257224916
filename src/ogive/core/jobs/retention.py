"""Removing what has been kept for long enough, and what a crash left half stored."""

import logging
import time

from ogive.core.datasets.storage import remove_dataset
from ogive.core.errors import OgiveError
from ogive.core.jobs.lifecycle import dataset_of
from ogive.core.store.ids import ID
from ogive.core.store.job_records import JobRecord
from ogive.core.store.services import Backend, Services

DAY = 24 * 3600

log = logging.getLogger(__name__)


def expire(backend: Backend) -> None:
    """Delete every tenant's ended jobs and datasets that are older than the retention. Banks are kept."""
    days = backend.settings.retention_days
    cutoff = time.time() - days * DAY if days else 0
    for tenant in backend.files.names("tenants"):
        services = backend.services(tenant)
        try:
            in_use = _expire_jobs(services, cutoff) if days else set()
            _expire_datasets(services, cutoff, in_use)
        except OgiveError as error:
            log.error(
                "Nothing more of a tenant's could be expired. %s", error.detail, extra={"fields": {"tenant": tenant}}
            )
    backend.files.sweep(DAY)


def _expire_jobs(services: Services, cutoff: float) -> set[str]:
    """Returns the datasets that open jobs still need."""
    in_use = set()
    for name in filter(ID.fullmatch, services.files.names("jobs")):
        record = JobRecord(services, name)
        if ending := record.ending():
            if ending.ended_at.timestamp() < cutoff:
                record.delete()
                log.info("A job expired.", extra={"fields": {"job": name, "tenant": services.tenant}})
        elif dataset := dataset_of(record):
            in_use.add(dataset)
    return in_use


def _expire_datasets(services: Services, cutoff: float, in_use: set[str]) -> None:
    written: dict[str, float] = {}
    complete = set()
    for entry in services.files.entries("datasets"):
        name = entry.path.split("/")[1]
        written[name] = max(written.get(name, 0), entry.modified)
        if entry.path.endswith("/summary.json"):
            complete.add(name)
    for name, modified in written.items():
        # A dataset without its summary is still being stored, or was left by a crash.
        expires_before = cutoff if name in complete else time.time() - DAY
        if name not in in_use and modified < expires_before:
            remove_dataset(name, services)
            log.info("A dataset expired.", extra={"fields": {"dataset": name, "tenant": services.tenant}})
