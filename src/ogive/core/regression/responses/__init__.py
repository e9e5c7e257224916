"""The families as responses of a regression, by the name that a request gives.

`base.Response` says what a regression needs of one: its log-density from `families/`, a start, and fitted values.
"""

from ogive.core.regression.responses import categories, continuous, counts, multivariate, negative_binomial
from ogive.core.regression.responses.base import Observed, Response

RESPONSES: dict[str, type[Response]] = {
    "binomial": counts.Binomial,
    "poisson": counts.Poisson,
    "negative_binomial": negative_binomial.NegativeBinomial,
    "multinomial": categories.Multinomial,
    "graded": categories.Graded,
    "sequential": categories.Sequential,
    "normal": continuous.Normal,
    "lognormal": continuous.Lognormal,
    "logistic": continuous.Logistic,
    "gumbel_min": continuous.GumbelMin,
    "gumbel_max": continuous.GumbelMax,
    "gamma": continuous.Gamma,
    "beta": continuous.Beta,
    "dirichlet": multivariate.Dirichlet,
    "rank_logit": categories.RankLogit,
    "max_bernoulli": counts.MaxBernoulli,
    "multivariate_normal": multivariate.MultivariateNormal,
}

__all__ = ["RESPONSES", "Observed", "Response"]
