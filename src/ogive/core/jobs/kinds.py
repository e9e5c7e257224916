"""What a kind of job consists of. An operation that runs as a job exports its `JobKind` as `KIND`."""

from collections.abc import Callable, Iterable, Mapping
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


@dataclass(frozen=True)
class Sharding:
    """How a job is split among workers: into `count` shards, each of which `run`s, given its index and that count.

    The shards' tables are joined in order, and their results are `merge`d.
    """

    count: Callable[[Any, Services], int]
    run: Callable[[Any, Services, Progress, int, int], Outcome]
    merge: Callable[[list[Any]], BaseModel]


@dataclass(frozen=True)
class JobKind:
    """`check` refuses quickly what can be seen to be wrong. `run` may be started again after a crash."""

    name: str
    request: type[BaseModel]
    result: type[BaseModel]
    check: Callable[[Any, Services], object]
    run: Callable[[Any, Services, Progress], Outcome]
    sharding: Sharding | None = None
