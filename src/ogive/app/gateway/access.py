"""Who is calling: the tenant of a bearer key or, while there are no keys, whoever is on this machine."""

import asyncio
import logging
import time
from contextlib import suppress

from fastapi.concurrency import run_in_threadpool
from pydantic import ValidationError
from starlette.exceptions import HTTPException

from ogive.app.gateway.loopback import is_loopback, refuse_web_pages
from ogive.core.errors import UnavailableError
from ogive.core.store.files import Entry
from ogive.core.store.keys import KEY_PREFIX, Key, digest
from ogive.core.store.services import DEFAULT_TENANT, Backend
from ogive.core.store.tenant_limits import Limits

REFRESH_SECONDS = 1.0

Headers = dict[bytes, bytes]

log = logging.getLogger(__name__)


class Access:
    """The keys and rates on file, held in memory so that a request waits for neither the store nor Redis."""

    def __init__(self, backend: Backend) -> None:
        self._files, self._settings = backend.files, backend.settings
        self._contents: dict[Entry, Key | Limits | None] = {}
        self._tenants: dict[str, str] = {}
        self._rates: dict[str, float] = {}
        self._refreshing, self._refreshed_at = asyncio.Lock(), 0.0
        self._hosts = frozenset(self._settings.allowed_hosts.lower().replace(",", " ").split())
        self._needs_key = not (is_loopback(self._settings.host) or self._settings.allow_open)
        self._load()

    async def tenant(self, path: str, headers: Headers) -> str | None:
        """The caller's tenant, or None on a public route."""
        if not path.startswith("/v1/"):
            if not self._needs_key and path not in ("/healthz", "/readyz"):
                refuse_web_pages(headers, self._hosts, self._settings.allow_open)
            return None
        scheme, _, secret = headers.get(b"authorization", b"").partition(b" ")
        secret = secret.strip() if scheme.lower() == b"bearer" else b""
        if secret.startswith(KEY_PREFIX.encode()):
            if (hashed := digest(secret)) not in self._tenants:
                await self._refresh()
            if tenant := self._tenants.get(hashed):
                return tenant
        elif not self._needs_key:
            refuse_web_pages(headers, self._hosts, self._settings.allow_open)
            return DEFAULT_TENANT
        detail = "The API key is unknown or revoked." if secret else "Send an API key, as `Authorization: Bearer KEY`."
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})

    def rate(self, tenant: str) -> float | None:
        return self._rates.get(tenant, self._settings.rate_limit)

    async def keep_fresh(self) -> None:
        while True:
            await asyncio.sleep(REFRESH_SECONDS)
            await self._refresh()

    async def _refresh(self) -> None:
        """Callers that arrive during one reading share the next. If the store is away, what is known still holds."""
        asked_at = time.monotonic()
        async with self._refreshing:
            if self._refreshed_at < asked_at:
                self._refreshed_at = time.monotonic()
                with suppress(UnavailableError):
                    await run_in_threadpool(self._load)

    def _load(self) -> None:
        key_files = self._files.entries("keys")
        entries = key_files + self._files.entries("limits")
        # S3's times are whole seconds, so a file that changed lately may change again unseen.
        settled = {entry: value for entry, value in self._contents.items() if entry.modified < time.time() - 5}
        self._contents = {entry: settled[entry] if entry in settled else self._read(entry.path) for entry in entries}
        keys = [value for value in self._contents.values() if isinstance(value, Key)]
        self._tenants = {key.sha256: key.tenant for key in keys if not key.revoked_at}
        self._rates = {
            entry.path.removeprefix("limits/").removesuffix(".json"): value.rate_limit
            for entry, value in self._contents.items()
            if isinstance(value, Limits) and value.rate_limit
        }
        self._needs_key |= bool(key_files)

    def _read(self, path: str) -> Key | Limits | None:
        try:
            return (Key if path.startswith("keys/") else Limits).model_validate_json(self._files.read(path) or b"")
        except ValidationError:
            log.error("The stored file %s is damaged, and is ignored.", path)
            return None
