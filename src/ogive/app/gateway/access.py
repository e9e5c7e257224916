"""Who is calling: the holder of a bearer key or, while there are no keys, whoever is on this machine."""

import asyncio
import logging
import math
import time
from contextlib import suppress
from typing import NamedTuple

from pydantic import BaseModel, ValidationError
from starlette.exceptions import HTTPException

from ogive.app.gateway.exchange import Caller, Headers
from ogive.app.gateway.loopback import is_loopback, refuse_web_pages
from ogive.app.gateway.slots import Slots
from ogive.app.threads import Pool
from ogive.core.banks.storage import forget_deleted_banks
from ogive.core.errors import UnavailableError
from ogive.core.store.files import CHANGE_MARK, Entry, check_format
from ogive.core.store.keys import KEY_PREFIX, Key, digest, is_key_file, read_key
from ogive.core.store.services import DEFAULT_TENANT, Backend
from ogive.core.store.tenant_limits import own_limits

REFRESH_SECONDS = 1.0
# A bucket is listed when its mark has changed, and this often besides, for changes that were made by hand.
_LISTING_SECONDS = 60
# S3's times are whole seconds, and its clock is not ours, so a file that changed this lately may change again unseen.
_UNSETTLED_SECONDS = 5
# How long a key that is not known waits for the store to say whether it has just been made.
_NEW_KEY_WAIT_SECONDS = 2
_MOST_RECENT_GRANTS = 256

_KEY_PREFIX = KEY_PREFIX.encode()
_KEYLESS_CALLER = Caller(DEFAULT_TENANT)

log = logging.getLogger(__name__)


class _OnFile(BaseModel):
    """What the store says of who may call, and how often."""

    keys: list[Key] = []
    rates: dict[str, float] = {}
    has_keys: bool = False


class _Grant(NamedTuple):
    caller: Caller
    expires_at: float


class Access:
    """The keys and rates on file, held in memory so that a request waits for neither the store nor Redis."""

    def __init__(self, backend: Backend, chores: Pool, slots: Slots | None) -> None:
        self._backend = backend
        self._settings = backend.settings
        self._chores = chores
        self._slots = slots
        self._hosts = frozenset(self._settings.allowed_hosts.lower().replace(",", " ").split())
        self._needs_key = not (is_loopback(self._settings.host) or self._settings.allow_open)

        self._grants: dict[str, _Grant] = {}
        # By the whole Authorization header, which spares a busy caller the hashing of its key.
        self._recent_grants: dict[bytes, _Grant] = {}
        self._rates: dict[str, float] = {}
        self._keys_by_file: dict[Entry, Key | None] = {}
        self._rates_by_file: dict[Entry, float | None] = {}
        self.change_mark = ""
        self._listed_at = -math.inf
        self._refreshing = asyncio.Lock()
        self._refreshed_at = 0.0
        self._start()

    def check_public(self, path: str, headers: Headers) -> None:
        """A route that needs no key is still kept from foreign web pages, while the service has no keys."""
        if not self._needs_key and path not in ("/healthz", "/readyz"):
            refuse_web_pages(headers, self._hosts, self._settings.allow_open)

    async def identify(self, headers: Headers) -> Caller:
        """The caller of a route that needs a key, once there are keys."""
        authorization = headers.get(b"authorization", b"")
        grant = self._recent_grants.get(authorization) or await self._find_grant(authorization)
        if grant is None:
            refuse_web_pages(headers, self._hosts, self._settings.allow_open)
            return _KEYLESS_CALLER
        if time.time() >= grant.expires_at:
            raise _unauthorised("The API key has expired.")
        return grant.caller

    def rate(self, tenant: str) -> float | None:
        return self._rates.get(tenant, self._settings.rate_limit)

    async def refresh(self) -> None:
        """Callers that arrive during one reading share the next. If the store is away, what is known still holds."""
        asked_at = time.monotonic()
        async with self._refreshing:
            if self._refreshed_at < asked_at:
                started_at = time.monotonic()
                await self._chores.run("access", self._read_changes)
                self._refreshed_at = started_at

    async def _find_grant(self, authorization: bytes) -> _Grant | None:
        """None if no key is sent and none is needed."""
        scheme, _, secret = authorization.partition(b" ")
        secret = secret.strip() if scheme.lower() == b"bearer" else b""
        if secret.startswith(_KEY_PREFIX):
            # Taken first: if the key is revoked meanwhile, its grant goes into a map that has been dropped.
            recent_grants = self._recent_grants
            hashed = digest(secret)
            if grant := self._grants.get(hashed) or await self._find_new_key(hashed):
                if len(recent_grants) < _MOST_RECENT_GRANTS:
                    recent_grants[authorization] = grant
                return grant
        elif not self._needs_key:
            return None
        if secret:
            raise _unauthorised("The API key is unknown or revoked.")
        raise _unauthorised("Send an API key, as `Authorization: Bearer KEY`.")

    async def _find_new_key(self, hashed: str) -> _Grant | None:
        try:
            async with asyncio.timeout(_NEW_KEY_WAIT_SECONDS):
                await self.refresh()
        except (TimeoutError, UnavailableError):
            raise UnavailableError("This API key is not known here, and the file store cannot be asked.") from None
        return self._grants.get(hashed)

    def _start(self) -> None:
        """A process that replaces another starts from what that one knew, and so does not need the store."""
        inherited = self._slots.read("access", self._slots.own) if self._slots else None
        if inherited is None:
            check_format(self._backend.files)
            self._read_changes()
            return
        self._adopt(_OnFile.model_validate(inherited))
        with suppress(UnavailableError):
            self._read_changes()

    def _read_changes(self) -> None:
        files = self._backend.files
        mark = (files.read(CHANGE_MARK) or b"").hex()
        has_changed = mark != self.change_mark
        if has_changed or not files.is_remote or time.monotonic() - self._listed_at > _LISTING_SECONDS:
            on_file = self._read_files()
            self._adopt(on_file)
            if self._slots:
                self._slots.write("access", on_file.model_dump(mode="json"))
            self._listed_at = time.monotonic()
        if has_changed:
            forget_deleted_banks(self._backend)
        self.change_mark = mark

    def _read_files(self) -> _OnFile:
        """List the keys and limits, and read those files that are new or may have changed."""
        files = self._backend.files
        settled_before = time.time() - _UNSETTLED_SECONDS
        keys, rates = {}, {}
        for entry in files.entries("keys"):
            if is_key_file(entry.path):
                is_settled = entry in self._keys_by_file and entry.modified < settled_before
                keys[entry] = self._keys_by_file[entry] if is_settled else read_key(files, entry.path)
        for entry in files.entries("limits"):
            if entry.path.endswith(".json"):
                is_settled = entry in self._rates_by_file and entry.modified < settled_before
                rates[entry] = self._rates_by_file[entry] if is_settled else self._read_rate(entry)
        # Only what had settled when it was read can be trusted next time.
        self._keys_by_file = {entry: key for entry, key in keys.items() if entry.modified < settled_before}
        self._rates_by_file = {entry: rate for entry, rate in rates.items() if entry.modified < settled_before}
        return _OnFile(
            keys=[key for key in keys.values() if key],
            rates={_tenant_of(entry): rate for entry, rate in rates.items() if rate},
            # A damaged key counts too, so that damage does not open the service.
            has_keys=bool(keys),
        )

    def _read_rate(self, entry: Entry) -> float | None:
        try:
            return own_limits(self._backend.files, _tenant_of(entry)).rate_limit
        except ValidationError:
            log.error("The stored file %s is damaged, and is ignored.", entry.path)
            return None

    def _adopt(self, on_file: _OnFile) -> None:
        revoked = {key.sha256 for key in on_file.keys if key.revoked_at}
        self._grants = {key.sha256: _grant_of(key) for key in on_file.keys if key.sha256 not in revoked}
        self._recent_grants = {}
        self._rates = on_file.rates
        self._needs_key |= on_file.has_keys


def _grant_of(key: Key) -> _Grant:
    return _Grant(Caller(key.tenant, key.id, key.scope), key.expires_at.timestamp() if key.expires_at else math.inf)


def _tenant_of(entry: Entry) -> str:
    return entry.path.removeprefix("limits/").removesuffix(".json")


def _unauthorised(detail: str) -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
