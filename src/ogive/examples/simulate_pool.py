"""Makes science-pool.csv, a simulated item pool for adaptive tests: 160 single items, and 10 passages of 6."""

from pathlib import Path

import numpy as np
import polars as pl

SINGLE_ITEMS = 160
PASSAGES = 10
ITEMS_A_PASSAGE = 6


def pool() -> pl.DataFrame:
    rng = np.random.default_rng(0)
    passages = [None] * SINGLE_ITEMS + [f"text{s + 1}" for s in range(PASSAGES) for _ in range(ITEMS_A_PASSAGE)]
    size = len(passages)
    return pl.DataFrame(
        {
            "id": [f"s{j + 1}" for j in range(size)],
            "a": (1.5 * rng.lognormal(0, 0.25, size)).round(2),
            "b": rng.normal(0, 1.1, size).round(2),
            "domain": rng.choice(["biology", "chemistry", "physics"], size),
            "depth": rng.choice([1, 2, 3], size, p=[0.3, 0.5, 0.2]),
            "seconds": 5 * rng.integers(6, 25, size),
            "passage": pl.Series(passages, dtype=pl.String),
        }
    )


if __name__ == "__main__":
    pool().write_csv(Path(__file__).with_name("science-pool.csv"))
