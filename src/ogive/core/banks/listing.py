"""A tenant's banks or designs, with their names."""

from datetime import UTC, datetime
from typing import Any, NamedTuple

import orjson

from ogive.core.banks.shelves import BANKS, Shelf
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


class Page(NamedTuple):
    entries: list[dict[str, Any]]
    """The `id`, `name` and `created_at` of each, newest first."""
    next: str | None


def list_stored(shelf: Shelf, services: Services, limit: int, after: str | None = None) -> Page:
    """`after` is a document's place in the order rather than its id, so that it outlasts the document."""
    files = [entry for entry in services.files.entries(shelf.folder) if ID.fullmatch(_id_of(entry))]
    older = [entry for entry in files if after is None or _place_of(entry) < after]
    older.sort(key=_place_of, reverse=True)
    notes = set(services.files.names(shelf.notes_folder))
    entries = [
        {
            "id": _id_of(entry),
            "name": stored_name(shelf, _id_of(entry), services) if f"{_id_of(entry)}.json" in notes else None,
            "created_at": datetime.fromtimestamp(entry.modified, UTC),
        }
        for entry in older[:limit]
    ]
    return Page(entries, _place_of(older[limit - 1]) if len(older) > limit else None)


def stored_name(shelf: Shelf, identifier: str, services: Services) -> str | None:
    note = services.files.read(shelf.note_path(identifier))
    return orjson.loads(note)["name"] if note else None


def name_stored(shelf: Shelf, identifier: str, name: str | None, services: Services) -> None:
    shelf.require(identifier, services)
    services.files.write(shelf.note_path(identifier), orjson.dumps({"name": name}))


def list_banks(services: Services, limit: int, after: str | None = None) -> BankList:
    page = list_stored(BANKS, services, limit, after)
    return BankList.model_validate({"banks": page.entries, "next": page.next})


def bank_name(identifier: str, services: Services) -> str | None:
    return stored_name(BANKS, identifier, services)


def name_bank(identifier: str, name: str | None, services: Services) -> None:
    name_stored(BANKS, identifier, name, services)


def _id_of(entry: Entry) -> str:
    return entry.path.rpartition("/")[2].removesuffix(".json")


def _place_of(entry: Entry) -> str:
    return f"{round(entry.modified * 1e6):014x}{_id_of(entry)}"
