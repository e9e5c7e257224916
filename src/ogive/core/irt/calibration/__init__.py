"""Marginal maximum likelihood: one engine for calibration, latent regression and latent-structure models.

A `Model` holds items and a latent distribution, and `Parameters` says which of its numbers are free. A rule from
`nodes` integrates θ out of a `Sample`, `Likelihood` gives the value and its derivatives, and `fit` climbs it.
"""
