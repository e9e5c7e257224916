"""Smooth maximisation: `maximise(Objective(value, gradient, hessian), start, method)` gives an `Optimum`."""

from ogive.core.numerics.optimisers.maximise import maximise
from ogive.core.numerics.optimisers.objective import Method, Objective, Optimum

__all__ = ["Method", "Objective", "Optimum", "maximise"]
