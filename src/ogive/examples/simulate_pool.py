"""Makes science-pool.csv, a simulated item pool for adaptive tests: 160 single items, and 10 passages of 6."""

from pathlib import Path

import numpy as np
import polars as pl

SINGLE_ITEMS = 160
PASSAGES = 10
ITEMS_A_PASSAGE = 6
# An item's expected time is a multiple of so many seconds.
TIME_STEP = 5
# The share of the items at each depth of knowledge.
DEPTH_SHARES = {1: 0.3, 2: 0.5, 3: 0.2}


def pool() -> pl.DataFrame:
    rng = np.random.default_rng(0)
    passages = [None] * SINGLE_ITEMS + [f"text{s + 1}" for s in range(PASSAGES) for _ in range(ITEMS_A_PASSAGE)]
    size = len(passages)
    slopes = 1.5 * rng.lognormal(0, 0.25, size)
    difficulties = rng.normal(0, 1.1, size)
    return pl.DataFrame(
        {
            "id": [f"s{j + 1}" for j in range(size)],
            "a": slopes.round(2),
            "b": difficulties.round(2),
            "domain": rng.choice(["biology", "chemistry", "physics"], size),
            "depth": rng.choice(list(DEPTH_SHARES), size, p=list(DEPTH_SHARES.values())),
            "seconds": TIME_STEP * rng.integers(6, 25, size),
            "passage": pl.Series(passages, dtype=pl.String),
        }
    )


if __name__ == "__main__":
    pool().write_csv(Path(__file__).with_name("science-pool.csv"))
