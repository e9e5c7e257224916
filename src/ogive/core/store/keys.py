"""API keys. Only a hash is stored: a key is 256 random bits, so a fast one cannot be searched."""

import hashlib
import logging
import re
import secrets
from datetime import UTC, datetime
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ValidationError

from ogive.core.errors import InvalidInputError, NotFoundError, quoted
from ogive.core.store.files import FileStore, announce_change

KEY_PREFIX = "ogv_"

# A key with the scope `score` can score and run adaptive tests, and nothing else.
Scope = Literal["all", "score"]

# Anything else in the folder, such as an editor's backup, is no key.
_KEY_FILE = re.compile(r"keys/[0-9a-f]{12}\.json")
_TENANT = re.compile(r"[a-z0-9][a-z0-9_-]{0,62}")

log = logging.getLogger(__name__)


class Key(BaseModel):
    """A revoked key stays on file, so that revoking the last one does not open the service."""

    id: str
    tenant: str
    name: str = ""
    sha256: str
    created_at: datetime
    revoked_at: datetime | None = None
    expires_at: AwareDatetime | None = None
    scope: Scope = "all"

    @property
    def state(self) -> Literal["active", "expired", "revoked"]:
        if self.revoked_at:
            return "revoked"
        return "expired" if self.expires_at and self.expires_at <= datetime.now(UTC) else "active"


def digest(secret: bytes) -> str:
    return hashlib.sha256(secret).hexdigest()


def check_tenant(tenant: str) -> str:
    if not _TENANT.fullmatch(tenant):
        raise InvalidInputError(f"A tenant is named with up to 63 of a-z, 0-9, - and _, unlike {quoted(tenant)}.")
    return tenant


def create_key(
    files: FileStore, tenant: str, name: str = "", scope: Scope = "all", expires_at: datetime | None = None
) -> tuple[Key, str]:
    """A new key's record, and the key itself, which cannot be had again."""
    identifier = secrets.token_hex(6)
    secret = f"{KEY_PREFIX}{identifier}_{secrets.token_hex(32)}"
    key = Key(
        id=identifier,
        tenant=check_tenant(tenant),
        name=name,
        sha256=digest(secret.encode()),
        created_at=datetime.now(UTC),
        expires_at=expires_at,
        scope=scope,
    )
    _save(files, key)
    return key, secret


def is_key_file(path: str) -> bool:
    return _KEY_FILE.fullmatch(path) is not None


def read_key(files: FileStore, path: str) -> Key | None:
    """The key in a file. One that is damaged is logged and passed over.

    So is a copy under another id's name, which a revocation would not reach.
    """
    content = files.read(path) if is_key_file(path) else None
    if content is None:
        return None
    try:
        key = Key.model_validate_json(content)
    except ValidationError:
        log.error("The stored file %s is damaged, and is ignored.", path)
        return None
    if path != _path(key.id):
        log.error("The stored file %s is a copy of another key's, and is ignored.", path)
        return None
    return key


def list_keys(files: FileStore) -> list[Key]:
    keys = (read_key(files, f"keys/{name}") for name in files.names("keys"))
    return sorted(filter(None, keys), key=lambda key: key.created_at)


def revoke_key(files: FileStore, identifier: str) -> Key:
    """Revoke a key, given its id or the whole of it."""
    identifier, _, _secret = identifier.removeprefix(KEY_PREFIX).partition("_")
    key = read_key(files, _path(identifier))
    if key is None:
        raise NotFoundError(f"There is no key {quoted(identifier)}. `ogive keys list` shows their ids.")
    key.revoked_at = key.revoked_at or datetime.now(UTC)
    _save(files, key)
    return key


def _path(identifier: str) -> str:
    return f"keys/{identifier}.json"


def _save(files: FileStore, key: Key) -> None:
    files.write(_path(key.id), key.model_dump_json().encode())
    announce_change(files)
