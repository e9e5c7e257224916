from ogive.core.analyses.probe import KIND

__all__ = ["KIND"]
