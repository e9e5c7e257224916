"""Mixed models of successes and counts, by the Laplace approximation or adaptive Gauss–Hermite quadrature.

`solve.fit_generalised` is the way in. `response` gives the rows' log-likelihoods, and `fixed_part` the start and the
coordinates of β. `laplace` finds the conditional modes and the gradient; `adaptive` adds the quadrature to it.
"""
