"""What an entry of the catalogue holds.

An entry is only words and a function that imports the analysis's code. So `ogive --help` and a client of a remote
service can read the whole catalogue without loading any numerics, and a command loads just the analysis that it runs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Calculation
    from ogive.core.jobs.kinds import JobKind


@dataclass(frozen=True, kw_only=True, eq=False)
class _Entry:
    name: str
    """What the command line and the console call it. It is also the `kind` of its jobs."""
    title: str
    route: str
    tag: str
    """Its heading in the API reference."""
    description: str
    example: dict[str, Any]
    """A request, for the API reference and the console's form."""
    verb: str | None = None
    """The name of its method in the Python client, if its own name will not do."""

    @property
    def method(self) -> str:
        return self.verb or self.name.replace("-", "_")


@dataclass(frozen=True, kw_only=True, eq=False)
class AtOnce(_Entry):
    """An analysis whose route answers with its result."""

    operation: str
    """The OpenAPI operation id, after which generated clients name their function."""
    load: Callable[[], "Calculation"]
    is_delivery: bool = False
    """Whether a test-delivery platform needs it, so that a key with the scope `score` may ask for it."""

    @cached_property
    def code(self) -> "Calculation":
        return self.load()


@dataclass(frozen=True, kw_only=True, eq=False)
class Queued(_Entry):
    """An analysis whose route answers with a job."""

    load: Callable[[], "JobKind"]
    shown_tables: tuple[str, ...] = ()
    """Those of the job's tables whose first rows its page in the console, and its report, are drawn from."""

    @cached_property
    def code(self) -> "JobKind":
        return self.load()

    @property
    def operation(self) -> str:
        return "create_" + self.name.replace("-", "_")


Analysis = AtOnce | Queued
