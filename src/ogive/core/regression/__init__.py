"""Regression by least squares or maximum likelihood, and in `mixed/` with random effects.

A fit has three sets of parameters. β holds the coefficients that are reported. γ = factor·β holds those of an
orthonormal `basis` of each model matrix, in which the rows are summed. θ holds the `coordinates` of the search, in
which shared coefficients count once, aliased ones not at all, and a unit step has a natural size.

- `responses/` gives each family's log-density, and `component` ties one response to its model matrices.
- `likelihood` sums components over rows in memory, and `stream` over rows that are read afresh for each pass.
- `maximum.find_maximum` is the way in. It wraps either as a `surface` in θ, runs a `search` (or `sgd`), asks
  `degeneracy` whether there is a proper maximum, and gives the covariance.
- Least squares needs no search: `whitening` makes its errors independent, and `linear` gives what follows from the fit.
"""
