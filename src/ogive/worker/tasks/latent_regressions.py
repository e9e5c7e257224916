"""Latent regressions, whose kernels are those of calibrations."""

from ogive.core.analyses.latent_regression.run import KIND

__all__ = ["KIND"]
