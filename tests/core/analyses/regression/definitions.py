"""Each regression family as the manual defines it, written with `scipy.stats` and none of Ogive's code.

A definition takes the data and the reported coefficients, and gives each independent unit's log-likelihood.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special, stats

LAWS = {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l, "loglog": stats.gumbel_r}
SCALED = {"normal": stats.norm, "logistic": stats.logistic, "gumbel_min": stats.gumbel_l, "gumbel_max": stats.gumbel_r}
ROWS, SET = 360, 4


def simulate():
    random = np.random.default_rng(5)
    x, z, o = random.normal(size=(3, ROWS)) * [[1.0], [1.0], [0.3]]
    eta = 0.3 + 0.8 * x + o
    shares = random.gamma(np.exp(np.column_stack([eta, 1 - 0.3 * x + o, 0.7 + o])) + 0.5)
    utility = (eta + random.gumbel(size=ROWS)).reshape(-1, SET)
    rank = stats.rankdata(-utility, axis=1).astype(int)
    hits = random.binomial(7, special.expit(eta))
    real = eta + np.exp(0.3 * z) * random.normal(size=ROWS)
    per_set = np.arange(ROWS) // SET
    return {
        "x": x + 3.0,
        "z": z,
        "o": o,
        "w": random.integers(1, 4, ROWS // SET)[per_set],
        "set": per_set,
        "school": per_set // 3,
        "hits": hits,
        "misses": 7 - hits,
        "count": random.poisson(np.exp(eta)),
        "level": np.digitize(eta + random.logistic(size=ROWS), [-0.8, 0.3, 1.5]),
        "real": real,
        "other": 0.5 * real + random.normal(size=ROWS),
        "seen": random.binomial(1, 0.8, ROWS),
        "positive": random.gamma(3.0, np.exp(eta) / 3.0),
        "either": np.maximum(*random.binomial(1, special.expit([2.5 * x - 1 + o, 2.5 * z - 1]))),
        "rank": np.where(rank > random.integers(1, SET + 1, (len(rank), 1)), 0, rank).ravel(),
        "overdispersed": random.poisson(random.gamma(2.0, 2.0 * np.exp(eta))),
        **dict(zip("abc", (shares / shares.sum(axis=1, keepdims=True)).T, strict=True)),
    }


def slopes(function, point, step=1e-4):
    """Five-point differences, with the parameters first."""
    return np.array(
        [
            (8 * (function(point + h) - function(point - h)) - function(point + 2 * h) + function(point - 2 * h))
            for h in step * np.eye(len(point))
        ]
    ) / (12 * step)


@dataclass
class Definition:
    response: str
    family: str
    density: Any
    options: dict = field(default_factory=dict)

    @property
    def name(self):
        return "-".join([self.family, *([self.options["link"]] if "link" in self.options else [])])

    @property
    def request(self):
        return {"formula": f"{self.response} ~ x + offset(o)", "family": self.family, **self.options}


def lines(d, b):
    """Predictors (N, K) from pairs of an intercept and a slope."""
    return b[0::2] + np.outer(d["x"], b[1::2]) + d["o"][:, None]


def first(d, b):
    return lines(d, b[:2])[:, 0]


def second(d, b):
    return b[2] + b[3] * d["z"]


def pick(probabilities, d):
    return np.log(probabilities[np.arange(len(probabilities)), d["level"]])


def binomial(law):
    return lambda d, b: stats.binom.logpmf(d["hits"], 7, law.cdf(first(d, b)))


def graded(law):
    return lambda d, b: pick(np.diff(law.cdf(b[1:] - (b[0] * d["x"] + d["o"])[:, None]), prepend=0, append=1), d)


def sequential(law):
    def density(d, b):
        go_on = law.cdf((b[0] * d["x"] + d["o"])[:, None] - b[1:])
        return pick(-np.diff(np.cumprod(go_on, axis=1), prepend=1, append=0), d)

    return density


def censored(law, name):
    def density(d, b):
        at = (first(d, b), np.exp(second(d, b)))
        arguments = (at[1], 0, np.exp(at[0])) if law is stats.lognorm else at
        return np.where(d["seen"] == 1, law.logpdf(d[name], *arguments), law.logsf(d[name], *arguments))

    return density


def gamma(d, b):
    shape = np.exp(second(d, b))
    return stats.gamma.logpdf(d["positive"], shape, scale=np.exp(first(d, b)) / shape)


def negative_binomial(d, b):
    shape = np.exp(second(d, b))
    return stats.nbinom.logpmf(d["overdispersed"], shape, shape / (shape + np.exp(first(d, b))))


def beta(d, b):
    mean, precision = special.expit(first(d, b)), np.exp(second(d, b))
    return stats.beta.logpdf(d["a"], mean * precision, (1 - mean) * precision)


def dirichlet(d, b):
    """By breaking a stick twice."""
    p, q, r = np.exp(lines(d, b)).T
    return stats.beta.logpdf(d["a"], p, q + r) + stats.beta.logpdf(d["b"], q, r, scale=1 - d["a"])


def rank_logit(d, b):
    utility, rank = (b[0] * d["x"] + d["o"]).reshape(-1, SET), d["rank"].reshape(-1, SET)
    total = 0.0
    for turn in range(1, SET + 1):
        left = (rank == 0) | (rank >= turn)
        total += ((rank == turn) * (utility - np.log((left * np.exp(utility)).sum(axis=1, keepdims=True)))).sum(axis=1)
    return total


def max_bernoulli(d, b):
    return stats.bernoulli.logpmf(d["either"], 1 - special.expit(-first(d, b)) * special.expit(-second(d, b)))


def multivariate_normal(d, b):
    """The covariance's three entries follow the coefficients."""
    residuals = np.column_stack([d["real"], d["other"]]) - lines(d, b[:4])
    return stats.multivariate_normal.logpdf(residuals, cov=[[b[4], b[5]], [b[5], b[6]]])


def multinomial(d, b):
    return pick(special.softmax(np.pad(lines(d, b), ((0, 0), (1, 0))), axis=1), d)


SPREAD = {"scale_formula": "~ z"}
DEFINITIONS = [
    *(Definition("cbind(hits, misses)", "binomial", binomial(law), {"link": link}) for link, law in LAWS.items()),
    *(Definition("level", "graded", graded(law), {"link": link}) for link, law in LAWS.items()),
    *(Definition("level", "sequential", sequential(law), {"link": link}) for link, law in LAWS.items()),
    *(Definition("real", name, censored(law, "real"), SPREAD | {"event": "seen"}) for name, law in SCALED.items()),
    Definition("positive", "lognormal", censored(stats.lognorm, "positive"), SPREAD | {"event": "seen"}),
    Definition("count", "poisson", lambda d, b: stats.poisson.logpmf(d["count"], np.exp(first(d, b)))),
    Definition("overdispersed", "negative_binomial", negative_binomial, SPREAD),
    Definition("level", "multinomial", multinomial),
    Definition("positive", "gamma", gamma, SPREAD),
    Definition("a", "beta", beta, SPREAD),
    Definition("cbind(a, b, c)", "dirichlet", dirichlet),
    Definition("rank", "rank_logit", rank_logit, {"case": "set"}),
    Definition("either", "max_bernoulli", max_bernoulli, {"second_formula": "~ z"}),
    Definition("cbind(real, other)", "multivariate_normal", multivariate_normal),
]
