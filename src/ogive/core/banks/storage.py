"""Storing banks, finding the one that a request names, and forgetting all that was built on what is deleted.

A process's cached plans each hold a bank object, and are dropped with it. A stored design has a bank object of its
own, so that its plans are dropped when either the design or the bank is deleted.
"""

import copy
import functools
import hashlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from ogive.core.banks.checks.bank import bank_notices, build_bank
from ogive.core.banks.schema import BankSpec
from ogive.core.banks.shelves import BANKS, DESIGNS, Shelf
from ogive.core.errors import Notice, UnavailableError
from ogive.core.irt.models.bank import Bank
from ogive.core.store.files import announce_change
from ogive.core.store.metrics import CACHE_LOOKUPS
from ogive.core.store.services import Backend, Services

# In the cache a bank weighs its items, and this many more.
_BANK_OVERHEAD = 1000
_PROCESS_HITS = CACHE_LOOKUPS.labels("bank", "process")


class _OfDesign(NamedTuple):
    """The key of a stored design's bank. `bank` is None if the design spells it out."""

    design: str
    bank: str | None


# A stored bank is cached under its id, and any other under a digest, which no id can equal.
_Key = str | bytes | _OfDesign


def save_bank(spec: BankSpec, services: Services, at: str = "") -> str:
    """Check a bank, store it for good, and return its id."""
    bank = build_bank(spec, at)
    identifier = BANKS.save(spec, services)
    if cached_bank(identifier, services) is None:
        _remember(identifier, bank, services)
    return identifier


def load_bank_spec(identifier: str, services: Services, at: str = "") -> BankSpec:
    """A stored bank as it was written."""
    return BankSpec.model_validate(BANKS.load(identifier, services, at))


def cached_bank(ref: str | BankSpec, services: Services) -> Bank | None:
    """The stored bank with this id, if this process holds it. It does no input or output, so it never blocks."""
    bank = services.backend.banks.get((services.tenant, ref)) if isinstance(ref, str) else None
    if bank is not None:
        _PROCESS_HITS.inc()
    return bank


def resolve_bank(ref: str | BankSpec, services: Services, at: str = "/bank") -> Bank:
    """The bank that an id names or a request spells out. While cached, it is the same object every time."""
    if isinstance(ref, str):
        return cached_bank(ref, services) or _remember(ref, build_bank(load_bank_spec(ref, services, at)), services)
    key = hashlib.sha256(ref.model_dump_json(exclude_none=True).encode()).digest()
    return services.backend.banks.get((services.tenant, key)) or _remember(key, build_bank(ref, at), services)


def bank_of_design(design: str, ref: str | BankSpec, services: Services, at: str) -> Bank:
    """The bank of the stored design with that id."""
    key = _OfDesign(design, ref if isinstance(ref, str) else None)
    cached = services.backend.banks.get((services.tenant, key))
    return cached or _remember(key, copy.copy(resolve_bank(ref, services, at)), services)


def show_bank(identifier: str, spec: BankSpec, notices: Sequence[Notice], services: Services) -> dict[str, Any]:
    """A stored bank as users get it."""
    warnings = [*notices, *bank_notices(resolve_bank(identifier, services, ""))]
    return {"id": identifier, "warnings": warnings, **spec.model_dump(mode="json", exclude_none=True)}


def delete_bank(identifier: str, services: Services) -> None:
    delete_stored(BANKS, identifier, services)


def delete_stored(shelf: Shelf, identifier: str, services: Services) -> None:
    """Remove a bank or a design from the store and from Redis, and tell the running processes to forget it."""
    shelf.remove(identifier, services)
    _forget(shelf, identifier, services)
    announce_change(services.backend.files)


def forget_deleted_banks(backend: Backend) -> None:
    """Drop from this process's caches every bank and design that is no longer stored, with the plans built on it."""
    # A plan may have outlived its bank's entry, and then cannot be told from one whose bank was deleted.
    cached_banks = set(backend.banks.values())
    backend.plans.discard(lambda _, plan: plan.bank not in cached_banks)

    @functools.cache
    def stored_names(tenant: str, shelf: Shelf) -> set[str]:
        return set(backend.services(tenant).files.names(shelf.folder))

    for tenant, key in backend.banks.keys():  # noqa: SIM118 (it is no dict)
        for shelf, identifier in _sources(key):
            if f"{identifier}.json" not in stored_names(tenant, shelf):
                _forget(shelf, identifier, backend.services(tenant))


def _sources(key: _Key) -> list[tuple[Shelf, str]]:
    """The stored documents that a cached bank was built from."""
    if isinstance(key, _OfDesign):
        return [(DESIGNS, key.design), (BANKS, key.bank)] if key.bank else [(DESIGNS, key.design)]
    return [(BANKS, key)] if isinstance(key, str) else []


def _forget(shelf: Shelf, identifier: str, services: Services) -> None:
    backend = services.backend
    forgotten = {
        backend.banks.get((tenant, key))
        for tenant, key in backend.banks.keys()  # noqa: SIM118
        if tenant == services.tenant and (shelf, identifier) in _sources(key)
    }
    backend.banks.discard(lambda _, bank: bank in forgotten)
    backend.plans.discard(lambda _, plan: plan.bank in forgotten)
    # This process may have copied it to Redis while another deleted it.
    with suppress(UnavailableError):
        shelf.unshare(identifier, services)


def _remember(key: _Key, bank: Bank, services: Services) -> Bank:
    services.backend.banks.put((services.tenant, key), bank, len(bank.items) + _BANK_OVERHEAD)
    return bank
