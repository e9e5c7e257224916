"""Scoring a dataset. Its kernels are those of the scoring routes, which compile them."""

from ogive.core.operations.batch_scores import KIND

__all__ = ["KIND"]
