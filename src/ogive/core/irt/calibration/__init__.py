"""Marginal maximum likelihood: one engine for calibration, latent regression and latent-structure models.

`fit.fit` is the way in. `model` says which numbers of a model are free, and gives their likelihood; `search` finds
starts and maximises it; `errors` gives standard errors and warnings. `constraints` puts a user's rules into a model's
structure, and `plausible_values` draws from a fitted model.
The integrals over θ are in `irt.integration.marginal`.
"""
