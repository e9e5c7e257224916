"""Seeded tests and responses for the benchmarks."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit


@dataclass(frozen=True)
class BinaryTest:
    """Items of shape (J,) that each measure one `dimension`; `theta` is (N, D) and `responses` (N, J)."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    dimension: np.ndarray
    covariance: np.ndarray
    theta: np.ndarray
    responses: np.ndarray

    def bank(self) -> dict:
        """The bank as a request holds it."""
        names = [f"d{d + 1}" for d in range(len(self.covariance))] if len(self.covariance) > 1 else ["theta"]
        items = [
            {"id": f"q{j + 1}", "model": "3pl" if c else "2pl", "a": a, "b": b, "c": c, "dimension": names[d]}
            for j, (a, b, c, d) in enumerate(
                zip(self.a.tolist(), self.b.tolist(), self.c.tolist(), self.dimension, strict=True)
            )
        ]
        return {"items": items, "dimensions": names, "prior": {"covariance": self.covariance.tolist()}}


def binary_test(
    persons: int, items: int, dimensions: int = 1, guessing: bool = True, correlation: float = 0.7, seed: int = 0
) -> BinaryTest:
    """Slopes 1.5·lognormal(0, 0.25), b ~ N(0, 1), c ~ U(0.1, 0.25); the items are split evenly over the dimensions."""
    rng = np.random.default_rng(seed)
    a, b = 1.5 * rng.lognormal(0, 0.25, items), rng.normal(size=items)
    c = rng.uniform(0.1, 0.25, items) * guessing
    dimension = np.arange(items) * dimensions // items
    covariance = np.full((dimensions, dimensions), correlation)
    np.fill_diagonal(covariance, 1.0)
    theta = rng.normal(size=(persons, dimensions)) @ np.linalg.cholesky(covariance).T
    responses = np.empty((persons, items), np.int8)
    for j in range(items):
        responses[:, j] = rng.random(persons) < c[j] + (1 - c[j]) * expit(a[j] * (theta[:, dimension[j]] - b[j]))
    return BinaryTest(a, b, c, dimension, covariance, theta, responses)
