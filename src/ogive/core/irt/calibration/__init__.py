"""Marginal maximum likelihood: one engine for calibration, latent regression and latent-structure models.

`fit.fit` is the way in. `model` says which numbers of a model are free, and gives their likelihood; `search` finds
starts and maximises it; `errors` gives standard errors and warnings. `constraints` puts a user's rules into a model's
structure, `plausible_values` and `parameter_draws` draw from a fitted model, and `reweighting` refits a latent
regression for a sampling design.
The integrals over θ are in `irt.integration.marginal`.
"""
