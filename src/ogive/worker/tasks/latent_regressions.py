"""Latent regressions, whose kernels are those of calibrations."""

from ogive.core.operations.latent_regressions import KIND

__all__ = ["KIND"]
