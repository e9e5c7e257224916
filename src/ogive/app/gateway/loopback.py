"""What protects a service that has no keys: it listens on this machine only, and answers no foreign web page."""

import ipaddress
from contextlib import suppress
from functools import lru_cache

from starlette.exceptions import HTTPException

from ogive.core.errors import quoted


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost" or host.endswith(".localhost")


def refuse_web_pages(headers: dict[bytes, bytes], allowed_hosts: frozenset[str], is_open: bool) -> None:
    """A page elsewhere gives itself away by `Origin`, or by `Host` if it has pointed its own name at us."""
    host = headers.get(b"host", b"localhost").lower()
    if not _is_own_host(host, allowed_hosts, is_open):
        hint = "Add it to OGIVE_ALLOWED_HOSTS, or make a key with `ogive keys create`."
        raise HTTPException(403, f"Without keys, Ogive does not answer as {quoted(host.decode('latin-1'))}. {hint}")
    if b"origin" in headers:
        _scheme, _, origin_host = headers[b"origin"].lower().partition(b"://")
        if origin_host != host:
            raise HTTPException(403, "Without keys, Ogive does not answer web pages from another origin.")


@lru_cache(maxsize=256)
def _is_own_host(header: bytes, allowed: frozenset[str], is_open: bool) -> bool:
    text = header.decode("latin-1")
    # An IPv6 address stands in brackets, before any port.
    name = text[1:].partition("]")[0] if text.startswith("[") else text.partition(":")[0]
    # No web site can take an address, or a name without a dot, for its own.
    with suppress(ValueError):
        return bool(ipaddress.ip_address(name))
    return is_loopback(name) or (is_open and "." not in name) or not allowed.isdisjoint((name, "*"))
