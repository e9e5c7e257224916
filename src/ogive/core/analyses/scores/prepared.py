"""What is built once from a bank and some options, and kept in this process while there is room."""

from collections.abc import Callable, Hashable
from typing import Protocol, TypeVar

from ogive.core.irt.models.bank import Bank
from ogive.core.store.services import Services

# Roughly what a bank's own objects take, which an entry keeps alive.
_BYTES_AN_ITEM = 1500
_BYTES_AN_ENTRY = 20_000


class Sized(Protocol):
    nbytes: int


Thing = TypeVar("Thing", bound=Sized)


def find_prepared(bank: Bank, key: Hashable, services: Services) -> Sized | None:
    """What `prepared` would return, if it need not be built."""
    return services.backend.prepared.get((bank, key))


def prepared(bank: Bank, key: Hashable, build: Callable[[], Thing], services: Services) -> Thing:
    """`key` must tell apart all that is built from one bank. A bank object belongs to one tenant."""
    thing = services.backend.prepared.get((bank, key))
    if thing is None:
        thing = build()
        weight = thing.nbytes + _BYTES_AN_ITEM * len(bank.items) + _BYTES_AN_ENTRY
        services.backend.prepared.put((bank, key), thing, weight)
    return thing
