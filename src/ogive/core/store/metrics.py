"""What the core counts for `/metrics`."""

from prometheus_client import Counter

CACHE_LOOKUPS = Counter(
    "ogive_cache_lookups",
    "Look-ups of cached arrays and banks, by where they were found: process, redis or miss.",
    ["cache", "result"],
)
PERSONS_SCORED = Counter("ogive_persons_scored", "Persons scored.")
