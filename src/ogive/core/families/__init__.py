"""Response families: each is one log-density with its derivatives, written once for every model that uses it.

- `table` states the interface of the families that kernels call by number, which serve as item models too: `binary`,
  `graded`, `sequential`, `nominal`, `poisson`, `gamma`, `beta` and the five of `location_scale`.
- `rows` evaluates those over the rows of a regression. `dirichlet`, `max_bernoulli`, `multivariate_normal` and
  `rank_logit` have several predictors or columns, and exist in that form alone.
- `vectorised` has the logit and normal families for eight responses at once, for regression and the sampler.
- `links`, `polygamma` and `derivative_layout` are what the families share.

Throughout, y is a response, z a linear predictor, and `first` and `second` are derivatives of log p(y) in z.
"""
