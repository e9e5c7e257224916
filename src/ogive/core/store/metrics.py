"""What the core counts for `/metrics`."""

from collections.abc import Mapping
from contextvars import ContextVar

import orjson
from prometheus_client import Counter

# True while kernels are compiled by scoring made-up persons.
rehearsing = ContextVar("rehearsing", default=False)


class _Counter(Counter):
    def inc(self, amount: float = 1, exemplar: dict[str, str] | None = None) -> None:
        if not rehearsing.get():
            super().inc(amount, exemplar)


CACHE_LOOKUPS = _Counter(
    "ogive_cache_lookups",
    "Look-ups of cached arrays and banks, by where they were found: process, redis or miss.",
    ["cache", "result"],
)
PERSONS_SCORED = _Counter("ogive_persons_scored", "Persons scored.")
BACKEND_FAILURES = _Counter("ogive_backend_failures", "Calls that failed or timed out: store or redis.", ["backend"])

_COUNTERS = {counter.describe()[0].name: counter for counter in (CACHE_LOOKUPS, PERSONS_SCORED, BACKEND_FAILURES)}  # type: ignore[index]


def counted() -> dict[str, float]:
    """This process's counts, each under the JSON of its name and labels."""
    return {
        orjson.dumps([family.name, sample.labels]).decode(): sample.value
        for counter in _COUNTERS.values()
        for family in counter.collect()
        for sample in family.samples
        if sample.name.endswith("_total")
    }


def counted_since(before: Mapping[str, float]) -> dict[str, float]:
    """What has been added to the counts since `counted` gave `before`."""
    changes = {name: value - before.get(name, 0) for name, value in counted().items()}
    return {name: change for name, change in changes.items() if change > 0}


def add_counted(counts: Mapping[str, float]) -> None:
    """Count in this process what another did on its behalf."""
    for key, amount in counts.items():
        name, labels = orjson.loads(key)
        counter = _COUNTERS[name]
        (counter.labels(**labels) if labels else counter).inc(amount)
