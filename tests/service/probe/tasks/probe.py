from ogive.core.operations.probe import KIND

__all__ = ["KIND"]
