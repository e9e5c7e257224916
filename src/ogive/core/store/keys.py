"""API keys. Only a hash is stored: a key is 256 random bits, so a fast one cannot be searched."""

import hashlib
import re
import secrets
from datetime import UTC, datetime

from pydantic import BaseModel

from ogive.core.errors import InvalidInputError, NotFoundError, quoted
from ogive.core.store.files import FileStore, is_safe_name

KEY_PREFIX = "ogv_"

_TENANT = re.compile(r"[a-z0-9][a-z0-9_-]{0,62}")


class Key(BaseModel):
    """A revoked key stays on file, so that revoking the last one does not open the service."""

    id: str
    tenant: str
    name: str = ""
    sha256: str
    created_at: datetime
    revoked_at: datetime | None = None


def digest(secret: bytes) -> str:
    return hashlib.sha256(secret).hexdigest()


def check_tenant(tenant: str) -> str:
    if not _TENANT.fullmatch(tenant):
        raise InvalidInputError(f"A tenant is named with up to 63 of a-z, 0-9, - and _, unlike {quoted(tenant)}.")
    return tenant


def create_key(files: FileStore, tenant: str, name: str = "") -> tuple[Key, str]:
    """A new key's record, and the key itself, which cannot be had again."""
    identifier = secrets.token_hex(6)
    secret = f"{KEY_PREFIX}{identifier}_{secrets.token_hex(32)}"
    key = Key(
        id=identifier,
        tenant=check_tenant(tenant),
        name=name,
        sha256=digest(secret.encode()),
        created_at=datetime.now(UTC),
    )
    _save(files, key)
    return key, secret


def list_keys(files: FileStore) -> list[Key]:
    stored = (files.read(f"keys/{name}") for name in files.names("keys"))
    return sorted((Key.model_validate_json(content) for content in stored if content), key=lambda key: key.created_at)


def revoke_key(files: FileStore, identifier: str) -> Key:
    """Revoke a key, given its id or the whole of it."""
    identifier = identifier.removeprefix(KEY_PREFIX).partition("_")[0]
    stored = files.read(f"keys/{identifier}.json") if is_safe_name(identifier) else None
    if stored is None:
        raise NotFoundError(f"There is no key {quoted(identifier)}. `ogive keys list` shows their ids.")
    key = Key.model_validate_json(stored)
    key.revoked_at = key.revoked_at or datetime.now(UTC)
    _save(files, key)
    return key


def _save(files: FileStore, key: Key) -> None:
    files.write(f"keys/{key.id}.json", key.model_dump_json().encode())
