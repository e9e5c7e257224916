"""Item curves. Its kernels are those of the scoring routes, which compile them."""

from ogive.core.operations.item_curves import KIND

__all__ = ["KIND"]
