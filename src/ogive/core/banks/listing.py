"""A tenant's banks, with their names. A name is kept beside its bank, so that it is no part of the id."""

from datetime import UTC, datetime

import orjson

from ogive.core.banks.storage import note_path, require_bank
from ogive.core.schemas.base import Result
from ogive.core.store.files import Entry
from ogive.core.store.ids import ID
from ogive.core.store.services import Services


class BankEntry(Result):
    """A stored bank, without its items."""

    id: str
    name: str | None
    created_at: datetime


class BankList(Result):
    banks: list[BankEntry]
    """Newest first."""
    next: str | None
    """If there are older banks, the value of `after` that lists them."""


def list_banks(services: Services, limit: int, after: str | None = None) -> BankList:
    """`after` is a bank's place in the order rather than its id, so that it outlasts the bank."""
    entries = [entry for entry in services.files.entries("banks") if ID.fullmatch(_id_of(entry))]
    entries = sorted((entry for entry in entries if after is None or _place_of(entry) < after), key=_place_of)[::-1]
    notes = set(services.files.names("bank-notes"))
    banks = [
        BankEntry(
            id=_id_of(entry),
            name=bank_name(_id_of(entry), services) if f"{_id_of(entry)}.json" in notes else None,
            created_at=datetime.fromtimestamp(entry.modified, UTC),
        )
        for entry in entries[:limit]
    ]
    return BankList(banks=banks, next=_place_of(entries[limit - 1]) if len(entries) > limit else None)


def bank_name(identifier: str, services: Services) -> str | None:
    note = services.files.read(note_path(identifier))
    return orjson.loads(note)["name"] if note else None


def name_bank(identifier: str, name: str | None, services: Services) -> None:
    require_bank(identifier, services)
    services.files.write(note_path(identifier), orjson.dumps({"name": name}))


def _id_of(entry: Entry) -> str:
    return entry.path.removeprefix("banks/").removesuffix(".json")


def _place_of(entry: Entry) -> str:
    return f"{round(entry.modified * 1e6):014x}{_id_of(entry)}"
