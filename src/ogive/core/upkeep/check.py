"""Verifying a service's connections and everything that it has stored."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Literal, NamedTuple

import orjson
import polars as pl

from ogive.core.banks.checks.bank import build_bank
from ogive.core.banks.shelves import DESIGNS
from ogive.core.banks.storage import load_bank_spec, resolve_bank
from ogive.core.datasets.storage import open_dataset
from ogive.core.designs.checks import build_design
from ogive.core.designs.schema import DesignRules
from ogive.core.errors import NotFoundError, OgiveError
from ogive.core.jobs.lifecycle import read_request
from ogive.core.jobs.tables import read_table
from ogive.core.settings import Settings
from ogive.core.store.faults import StoreError
from ogive.core.store.files import FORMAT_FILE, FileStore, check_format
from ogive.core.store.ids import ID
from ogive.core.store.job_metrics import queue_state
from ogive.core.store.job_records import JobRecord
from ogive.core.store.keys import is_key_file, read_key
from ogive.core.store.redis_link import QUEUE_PAUSE, QUEUE_TIMEOUT, RedisLink
from ogive.core.store.services import Backend, Services, locate_files
from ogive.core.store.tenant_limits import own_limits

_LITTLE_ROOM_BYTES = 2**30


class Finding(NamedTuple):
    level: Literal["ok", "note", "fault"]
    message: str


def check_service(settings: Settings, reads_all: bool = True) -> Iterator[Finding]:
    yield from _check_redis(settings)
    files = locate_files(settings)
    try:
        if not files.exists(FORMAT_FILE):
            yield Finding("fault", f"There is no store at {files.address}: it has no {FORMAT_FILE}.")
            return
        yield from _verify(FORMAT_FILE, partial(check_format, files))
        yield from _check_writing(files)
        yield from _check_keys(files)
        if reads_all:
            # Without Redis, so that it is the store's own copy of a bank that is read.
            backend = Backend(settings.model_copy(update={"redis_url": None}), files)
            for tenant in files.names("tenants"):
                yield from _check_tenant(backend.services(tenant))
    except StoreError as error:
        yield Finding("fault", f"The store at {files.address} cannot be used: {_cause(error)}")


def _check_redis(settings: Settings) -> Iterator[Finding]:
    if not settings.redis_url:
        yield Finding("note", "OGIVE_REDIS_URL is not set. `ogive serve` then runs a private Redis, not checked here.")
        return
    try:
        link = RedisLink(settings.redis_url, QUEUE_TIMEOUT, QUEUE_PAUSE)
        link.probe()
        with link() as redis:
            memory = redis.info("memory")
        queue = queue_state(link)
    except OgiveError as error:
        yield Finding("fault", f"Redis cannot be used: {_cause(error)}")
        return
    yield Finding("ok", f"Redis takes writes. {queue.workers} worker(s) are there, and {queue.waiting:,} job(s) wait.")
    policy = memory.get("maxmemory_policy", "noeviction")
    if memory.get("maxmemory") and policy != "noeviction":
        yield Finding("fault", f"Redis may evict the queue: set its maxmemory-policy to noeviction, not {policy}.")
    if not queue.workers:
        yield Finding("note", "No worker has been heard from, so no job will run.")


def _check_writing(files: FileStore) -> Iterator[Finding]:
    path = f"check-{secrets.token_hex(8)}"
    try:
        is_exclusive = files.create(path, b"first") and not files.create(path, b"second")
        is_kept = files.read(path) == b"first"
        files.delete(path)
    except StoreError as error:
        yield Finding("fault", f"The store at {files.address} cannot be written: {_cause(error)}")
        return
    if is_exclusive and is_kept:
        yield Finding("ok", f"The store at {files.address} can be read and written.")
    else:
        yield Finding("fault", "The store overwrites a file when told only to create it, so a job could end twice.")
    free_bytes = files.free_bytes()
    if free_bytes is not None and free_bytes < _LITTLE_ROOM_BYTES:
        yield Finding("note", f"The store's disk has only {free_bytes / 2**20:,.0f} MiB left.")


def _check_keys(files: FileStore) -> Iterator[Finding]:
    active = 0
    for entry in files.entries("keys"):
        if not is_key_file(entry.path):
            yield Finding("note", f"{entry.path} is no key's file, and is ignored.")
        elif (key := read_key(files, entry.path)) is None:
            yield Finding("fault", f"{entry.path} is damaged, or a copy of another key's file, and is ignored.")
        elif key.state == "active":
            active += 1
    yield Finding("ok", f"{active:,} key(s) are active.")
    for name in files.names("limits"):
        yield from _verify(f"limits/{name}", partial(own_limits, files, name.removesuffix(".json")))


def _check_tenant(services: Services) -> Iterator[Finding]:
    checks = {"banks": _read_bank, "designs": _read_design, "datasets": _read_dataset, "jobs": _read_job}
    counts = []
    for folder, read in checks.items():
        names = (name.removesuffix(".json") for name in services.files.names(folder))
        identifiers = list(filter(ID.fullmatch, names))
        for identifier in identifiers:
            yield from _verify(f"tenants/{services.tenant}/{folder}/{identifier}", partial(read, identifier, services))
        counts.append(f"{len(identifiers):,} {folder}")
    yield Finding("ok", f"Tenant {services.tenant}: read {', '.join(counts)}.")


def _verify(what: str, read: Callable[[], object]) -> Iterator[Finding]:
    """Whatever keeps a stored thing from being read is a fault of that thing, unless the whole store has failed."""
    try:
        read()
    except StoreError:
        raise
    except OgiveError as error:
        yield Finding("fault", f"{what}: {error.detail}")
    except (Exception, pl.exceptions.PanicException) as error:
        yield Finding("fault", f"{what} is damaged ({type(error).__name__}): restore it from a backup, or delete it.")


def _read_bank(identifier: str, services: Services) -> None:
    build_bank(load_bank_spec(identifier, services))


def _read_design(identifier: str, services: Services) -> None:
    content = DESIGNS.load(identifier, services)
    rules = DesignRules.model_validate({name: content[name] for name in content.keys() & DesignRules.model_fields})
    # A user may delete a bank and leave its designs.
    with suppress(NotFoundError):
        build_design(rules, resolve_bank(rules.bank, services))


def _read_dataset(identifier: str, services: Services) -> None:
    summary = f"datasets/{identifier}/summary.json"
    try:
        dataset = open_dataset(identifier, services)
        rows = sum(part.height for part in dataset.table().parts)
    except NotFoundError:
        if services.files.exists(summary):
            raise OgiveError("A part of it is missing.") from None
        return  # It is being stored or deleted, or was left by a crash, and the workers will remove it.
    if rows != sum(dataset.part_rows):
        raise OgiveError(f"Its parts hold {rows:,} rows, and its summary says {sum(dataset.part_rows):,}.")


def _read_job(identifier: str, services: Services) -> None:
    record = JobRecord(services, identifier)
    try:
        read_request(record)
        ending = record.ending()
        if ending and ending.result:
            result = record.files.read(ending.result)
            if result is None:
                raise NotFoundError("Its result is missing.")
            orjson.loads(result)
            for name in ending.tables:
                sum(batch.height for batch in read_table(record, name))
    except NotFoundError:
        if record.ticket():
            raise OgiveError("Its request, its result or a part of a table is missing.") from None
    if record.ticket() and not record.is_marked_pending() and record.is_open():
        raise OgiveError("It has not ended, yet lacks its mark in pending/, so it may never run: post it again.")


def _cause(error: OgiveError) -> str:
    """An operator may be told more than a caller is."""
    return str(error.__cause__ or error.detail).partition("\n")[0]
