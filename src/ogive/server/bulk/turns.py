"""Which waiting request may start: each tenant has a few places, and all share the memory and the room for uploads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ogive.app.gateway.frames import Ticket
from ogive.core.numerics.threads import thread_count
from ogive.core.processes.memory import total_memory
from ogive.core.settings import Settings

DEFAULT_MEMORY_SHARE = 0.5
# A transfer mostly waits for the network, so a tenant may have more of them than of calculations.
_TRANSFERS_A_CALCULATION = 2
# In all there is room for this many tenants that use every place they have.
_BUSY_TENANTS = 4


@dataclass(frozen=True)
class Capacity:
    calculations_a_tenant: int
    memory_bytes: int
    spooled_bytes: int

    @classmethod
    def of(cls, settings: Settings) -> "Capacity":
        return cls(
            calculations_a_tenant=settings.slow_requests or max(2, thread_count() // 2),
            memory_bytes=settings.bulk_memory_bytes or int(DEFAULT_MEMORY_SHARE * total_memory()),
            spooled_bytes=settings.max_spooled_bytes,
        )

    def places(self, kind: str) -> int:
        """How many requests of a kind one tenant may have running."""
        return self.calculations_a_tenant * (_TRANSFERS_A_CALCULATION if kind == "transfer" else 1)

    @property
    def processes(self) -> int:
        return _BUSY_TENANTS * (self.places("calculation") + self.places("transfer"))


def next_turn(waiting: Sequence[Ticket], running: Sequence[Ticket], capacity: Capacity) -> int | None:
    """The place in `waiting` of the request to start now, if any.

    Tenants with the fewest requests running go first, and within a tenant the oldest request. A request that asks for
    more than there is in all runs when it is alone.
    """
    if len(running) >= capacity.processes:
        return None
    by_tenant = Counter(ticket.tenant for ticket in running)
    by_tenant_and_kind = Counter((ticket.tenant, ticket.kind) for ticket in running)
    free_memory = capacity.memory_bytes - sum(ticket.memory_bytes for ticket in running)
    spooled = sum(ticket.spooled_bytes for ticket in running)

    def may_start(ticket: Ticket) -> bool:
        has_place = by_tenant_and_kind[ticket.tenant, ticket.kind] < capacity.places(ticket.kind)
        has_memory = ticket.memory_bytes <= free_memory or not running
        has_room = not ticket.spooled_bytes or not spooled or spooled + ticket.spooled_bytes <= capacity.spooled_bytes
        return has_place and has_memory and has_room

    candidates = [place for place, ticket in enumerate(waiting) if may_start(ticket)]
    return min(candidates, key=lambda place: by_tenant[waiting[place].tenant], default=None)
