"""Storing banks, and finding the one that a request names."""

import hashlib
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import orjson

from ogive.core.banks.checks.bank import bank_notices, build_bank
from ogive.core.banks.schema import BankSpec
from ogive.core.errors import NotFoundError, Notice, UnavailableError, quoted
from ogive.core.irt.models.bank import Bank
from ogive.core.store.files import FORMAT, announce_change
from ogive.core.store.ids import ID
from ogive.core.store.metrics import CACHE_LOOKUPS
from ogive.core.store.services import Backend, Services

# In the cache a bank weighs its items, and this many more.
_BANK_OVERHEAD = 1000
_PROCESS_HITS = CACHE_LOOKUPS.labels("bank", "process")


def save_bank(spec: BankSpec, services: Services, at: str = "") -> str:
    """Check a bank, store it for good, and return its id: a hash that no order of fields or stated default changes."""
    bank = build_bank(spec, at)
    document = _document(spec)
    identifier = _hash(document)
    if services.files.read(_path(identifier)) != document:
        services.files.write(_path(identifier), document)
    if cached_bank(identifier, services) is None:
        _remember(identifier, bank, services)
    return identifier


def load_bank_spec(identifier: str, services: Services, at: str = "") -> BankSpec:
    """A stored bank as it was written."""
    document = _find(identifier, services) if ID.fullmatch(identifier) else None
    if document is None:
        raise _unknown_bank(identifier, at)
    return BankSpec.model_validate(orjson.loads(document)["bank"])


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
    # Under a key that no id can equal, since this bank is not stored.
    key = hashlib.sha256(ref.model_dump_json(exclude_none=True).encode()).digest()
    return services.backend.banks.get((services.tenant, key)) or _remember(key, build_bank(ref, at), services)


def show_bank(identifier: str, spec: BankSpec, notices: Sequence[Notice], services: Services) -> dict[str, Any]:
    """A stored bank as users get it."""
    warnings = [*notices, *bank_notices(resolve_bank(identifier, services, ""))]
    return {"id": identifier, "warnings": warnings, **spec.model_dump(mode="json", exclude_none=True)}


def delete_bank(identifier: str, services: Services) -> None:
    """Remove a bank from the store and from Redis, and tell the running processes to forget it."""
    require_bank(identifier, services)
    # Redis first: were it away, the bank would otherwise be gone from the list and yet be found.
    services.shared.discard(_shared_name(identifier))
    services.files.delete(note_path(identifier))
    services.files.delete(_path(identifier))
    _forget(identifier, services)
    announce_change(services.backend.files)


def require_bank(identifier: str, services: Services) -> None:
    """Refuse an id that is not in the store itself, whatever the caches hold."""
    if not (ID.fullmatch(identifier) and services.files.exists(_path(identifier))):
        raise _unknown_bank(identifier)


def forget_deleted_banks(backend: Backend) -> None:
    """Drop from this process's caches every bank that is no longer stored, with the plans that were built on it."""
    cached_ids: dict[str, list[str]] = {}
    for tenant, key in backend.banks.keys():  # noqa: SIM118 (it is no dict)
        if isinstance(key, str):
            cached_ids.setdefault(tenant, []).append(key)
    # A plan may have outlived its bank's entry, and then cannot be told from one whose bank was deleted.
    cached_banks = set(backend.banks.values())
    backend.plans.discard(lambda _, plan: plan.bank not in cached_banks)
    for tenant, identifiers in cached_ids.items():
        services = backend.services(tenant)
        stored = set(services.files.names("banks"))
        for identifier in identifiers:
            if f"{identifier}.json" not in stored:
                _forget(identifier, services)


def note_path(identifier: str) -> str:
    return f"bank-notes/{identifier}.json"


def _forget(identifier: str, services: Services) -> None:
    backend = services.backend
    bank = backend.banks.get((services.tenant, identifier))
    backend.banks.discard(lambda _, cached: cached is bank)
    backend.plans.discard(lambda _, plan: plan.bank is bank)
    # This process may have copied it to Redis while another deleted it.
    with suppress(UnavailableError):
        services.shared.discard(_shared_name(identifier))


def _unknown_bank(identifier: str, at: str = "") -> NotFoundError:
    return NotFoundError(f"There is no bank {quoted(identifier)}. POST /v1/banks stores one and gives its id.", at)


def _shared_name(identifier: str) -> str:
    return f"bank:{identifier}"


def _document(spec: BankSpec) -> bytes:
    # Defaults are left out, so that a field added in a later release changes no id.
    content = spec.model_dump(mode="json", exclude_defaults=True)
    return orjson.dumps({"format": FORMAT, "bank": content}, option=orjson.OPT_SORT_KEYS)


def _hash(document: bytes | memoryview) -> str:
    return hashlib.sha256(document).hexdigest()[:32]


def _path(identifier: str) -> str:
    return f"banks/{identifier}.json"


def _find(identifier: str, services: Services) -> bytes | memoryview | None:
    shared = services.shared.get(_shared_name(identifier))
    if shared is not None and _hash(shared) == identifier:
        CACHE_LOOKUPS.labels("bank", "redis").inc()
        return shared
    CACHE_LOOKUPS.labels("bank", "miss").inc()
    document = services.files.read(_path(identifier))
    if document is not None:
        if _hash(document) != identifier:
            raise UnavailableError(f"The stored bank {identifier} is damaged: post it again, or restore a backup.")
        services.shared.put(_shared_name(identifier), document)
    return document


def _remember(key: str | bytes, bank: Bank, services: Services) -> Bank:
    services.backend.banks.put((services.tenant, key), bank, len(bank.items) + _BANK_OVERHEAD)
    return bank
