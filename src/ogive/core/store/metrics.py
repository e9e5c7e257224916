"""What the core counts for `/metrics`."""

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


def counted() -> dict[str, float]:
    """This process's counts, each under the JSON of its name and labels."""
    return {
        orjson.dumps([family.name, sample.labels]).decode(): sample.value
        for counter in (CACHE_LOOKUPS, PERSONS_SCORED)
        for family in counter.collect()
        for sample in family.samples
        if sample.name.endswith("_total")
    }
