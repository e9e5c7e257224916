"""The free parameters of a model, and its marginal likelihood.

`parameters` maps the search's vector x to a model, and `likelihood` gives the value and gradient there. `metric` and
`expansions` are cheap guesses at the curvature. `identification` changes the scale of θ, `covariates` the basis of its
predictors, and `classes` puts latent classes in the engine's terms.
"""
