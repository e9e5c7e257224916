"""Documents that are stored for good under a hash of their content: banks, and designs.

A document is looked for in Redis and then in the file store. A process keeps only what it has built from one.
"""

import hashlib
from dataclasses import dataclass
from typing import Any

import orjson
from pydantic import BaseModel

from ogive.core.errors import NotFoundError, UnavailableError, quoted
from ogive.core.store.files import FORMAT
from ogive.core.store.ids import ID
from ogive.core.store.metrics import CACHE_LOOKUPS
from ogive.core.store.services import Services


@dataclass(frozen=True)
class Shelf:
    """A tenant's documents of one kind."""

    noun: str

    @property
    def folder(self) -> str:
        return f"{self.noun}s"

    @property
    def notes_folder(self) -> str:
        """Where names are kept, so that they are no part of the ids."""
        return f"{self.noun}-notes"

    def path(self, identifier: str) -> str:
        return f"{self.folder}/{identifier}.json"

    def note_path(self, identifier: str) -> str:
        return f"{self.notes_folder}/{identifier}.json"

    def save(self, spec: BaseModel, services: Services) -> str:
        """Return the id, which no order of fields or stated default changes."""
        # Defaults are left out, so that a field added in a later release changes no id.
        content = spec.model_dump(mode="json", exclude_defaults=True)
        document = orjson.dumps({"format": FORMAT, self.noun: content}, option=orjson.OPT_SORT_KEYS)
        identifier = _hash(document)
        if services.files.read(self.path(identifier)) != document:
            services.files.write(self.path(identifier), document)
        return identifier

    def load(self, identifier: str, services: Services, at: str = "") -> Any:
        """What was saved, as parsed JSON."""
        document = self._find(identifier, services) if ID.fullmatch(identifier) else None
        if document is None:
            raise self._unknown(identifier, at)
        return orjson.loads(document)[self.noun]

    def require(self, identifier: str, services: Services) -> None:
        """Refuse an id that is not in the store itself, whatever the caches hold."""
        if not (ID.fullmatch(identifier) and services.files.exists(self.path(identifier))):
            raise self._unknown(identifier)

    def remove(self, identifier: str, services: Services) -> None:
        self.require(identifier, services)
        # Redis first: were it away, the document would otherwise be gone from the list and yet be found.
        self.unshare(identifier, services)
        services.files.delete(self.note_path(identifier))
        services.files.delete(self.path(identifier))

    def unshare(self, identifier: str, services: Services) -> None:
        services.shared.discard(self._shared_name(identifier))

    def _find(self, identifier: str, services: Services) -> bytes | memoryview | None:
        shared = services.shared.get(self._shared_name(identifier))
        if shared is not None and _hash(shared) == identifier:
            CACHE_LOOKUPS.labels(self.noun, "redis").inc()
            return shared
        CACHE_LOOKUPS.labels(self.noun, "miss").inc()
        document = services.files.read(self.path(identifier))
        if document is not None:
            if _hash(document) != identifier:
                message = f"The stored {self.noun} {identifier} is damaged: post it again, or restore a backup."
                raise UnavailableError(message)
            services.shared.put(self._shared_name(identifier), document)
        return document

    def _shared_name(self, identifier: str) -> str:
        return f"{self.noun}:{identifier}"

    def _unknown(self, identifier: str, at: str = "") -> NotFoundError:
        message = f"There is no {self.noun} {quoted(identifier)}. POST /v1/{self.folder} stores one and gives its id."
        return NotFoundError(message, at)


BANKS = Shelf("bank")
DESIGNS = Shelf("design")


def _hash(document: bytes | memoryview) -> str:
    return hashlib.sha256(document).hexdigest()[:32]
