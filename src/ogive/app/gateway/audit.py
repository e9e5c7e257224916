"""The audit log: who stored, downloaded, changed or deleted what. It names things by address, and holds no content."""

from urllib.parse import quote

from ogive.app.gateway.exchange import Exchange
from ogive.core.logs import audit_log

_LONGEST_ADDRESS = 200


def audit(exchange: Exchange, action: str | None) -> None:
    """Log a tenant's request once it is answered. `action` is what its route does, if that touches anything stored."""
    if exchange.status == 403:
        action = "refused"
    elif action is None or not 200 <= exchange.status < 300 or exchange.scope.get("is_only_a_poll"):
        return
    address = exchange.location if action == "stored" and exchange.location else exchange.scope["path"]
    fields = {
        "audit": action,
        "resource": quote(address[:_LONGEST_ADDRESS], errors="replace"),
        "key": exchange.caller.key_id,
    }
    audit_log.info("Audit.", extra={"fields": fields})
