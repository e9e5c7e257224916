"""Scoring a dataset. Its kernels are those of the scoring routes, which compile them."""

from ogive.core.analyses.scores.from_dataset import KIND

__all__ = ["KIND"]
