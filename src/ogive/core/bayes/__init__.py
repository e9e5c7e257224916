"""Posterior sampling for multidimensional item response models and factor analysis.

`layout` places the parameters in a vector. `targets` builds their log posterior density from `priors`, `density` and
a likelihood: `lattice` where θ is summed out, and otherwise `persons` over `responses`. `chains` draws from it, with
the items `standardised`.
`directions` turns the draws to point one way, and `summaries` and `predictive` describe them.

`by_x` is the gradient of the log density in x.
"""
