"""Item curves. Its kernels are those of the scoring routes, which compile them."""

from ogive.core.analyses.item_curves.run import KIND

__all__ = ["KIND"]
