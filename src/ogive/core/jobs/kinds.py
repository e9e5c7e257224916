"""What the code of a job consists of. The catalogue of analyses gives each kind its name."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel

from ogive.core.numerics.progress import Progress
from ogive.core.store.services import Services

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True)
class Outcome:
    """A result and its tables. The tables are written first, so their iterators may still fill in `result`."""

    result: BaseModel
    tables: Mapping[str, "pl.DataFrame | Iterable[pl.DataFrame]"] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Sharding:
    """How a job is split among workers. It has either `merge` or `gather`."""

    count: Callable[[Any, Services], int]
    """How many shards a request is worth."""
    run: Callable[[Any, Services, Progress, int, int], Outcome]
    """Computes one shard, given its index and the number of shards."""
    merge: Callable[[list[Any]], BaseModel] | None = None
    """Makes the job's result of the shards' results. Their tables are joined in order."""
    gather: Callable[[Any, Services, Callable[[str], Iterator["pl.DataFrame"]]], Outcome] | None = None
    """Makes the job's result and tables of the request and the shards' tables, which it reads by name, in order."""


@dataclass(frozen=True, kw_only=True)
class JobKind:
    request: type[BaseModel]
    result: type[BaseModel]
    check: Callable[[Any, Services], object]
    """Refuses quickly what can be seen to be wrong, before the job is queued."""
    run: Callable[[Any, Services, Progress], Outcome]
    """Computes the job in a worker. It may be started again after a crash."""
    sharding: Sharding | None = None
    warm: Callable[[Services], None] | None = None
    """Runs tiny requests that reach every kernel."""
