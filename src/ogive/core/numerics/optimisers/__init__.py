"""Smooth maximisation: `maximise(Objective(value, gradient, hessian), start, method)` gives an `Optimum`.

`objective` defines those two, with `differences` for the derivatives that are missing. `maximise` chooses between
`newton` and `first_order`, which share the metric and the line search in `steps`. `proximal` is for the lasso.
"""

from ogive.core.numerics.optimisers.maximise import maximise
from ogive.core.numerics.optimisers.objective import Method, Objective, Optimum

__all__ = ["Method", "Objective", "Optimum", "maximise"]
