"""The state of one process that answers requests."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ogive.app.batches import Batches
from ogive.app.gateway.metrics import ServerMetrics
from ogive.app.gateway.slots import Slots
from ogive.app.threads import Pools
from ogive.core.store.services import Backend


@dataclass
class Process:
    backend: Backend
    slots: Slots | None = None
    """The memory that it shares with the server's other API processes, if it has a supervisor."""
    bulk_socket: str | None = None
    """Where slow requests are passed to. Without one, they are answered here."""
    is_stopping: Callable[[], bool] = lambda: False
    """Whether the server has been told to stop, so that requests that only wait should answer now."""
    on_ready: Callable[[], None] = lambda: None

    kernels: Literal["compiling", "ready", "failed"] = "ready"
    """The state of those that examinees need."""

    def __post_init__(self) -> None:
        self.settings = self.backend.settings
        self.pools = Pools()
        self.batches = Batches()
        self.metrics = ServerMetrics(self.slots)
