"""Small models, and their densities written out from the definitions."""

import numpy as np
from scipy import stats
from scipy.special import expit, logsumexp

from ogive.core.bayes.layout import correlation_matrix, layout_of, slope_matrix
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.responses import MISSING, NO_VALUES, VALUE, Responses
from ogive.core.numerics.normal import Normal


def model(sizes, loads, correlated=True):
    """A bank and its layout. A size is a number of categories, or 0 for a normal item."""
    items = []
    for j, (size, row) in enumerate(zip(sizes, np.array(loads, float), strict=True)):
        kind, intercepts = {0: "normal", 2: "2pl"}.get(size, "graded"), tuple(-np.arange(max(size - 1, 1.0)))
        items.append(Item(f"q{j}", kind, tuple(row), intercepts, tuple(range(size)), dispersion=None if size else 1.0))
    count = len(loads[0])
    bank = Bank(tuple(items), tuple(f"F{d}" for d in range(count)), Normal(np.zeros(count), np.eye(count)))
    return bank, layout_of(bank.arrays, correlated)


def simple(dimensions, each):
    return np.repeat(np.eye(dimensions), each, axis=0)


def simulated(sizes, slopes, correlation, persons, seed, missing=0.0):
    """Responses with NaN for the missing, and θ. Intercepts are evenly spaced about 0, and scales are 0.7."""
    rng = np.random.default_rng(seed)
    theta = rng.multivariate_normal(np.zeros(len(correlation)), correlation, persons)
    table = theta @ np.transpose(slopes)
    for j, size in enumerate(sizes):
        if size:
            table[:, j] = np.digitize(table[:, j] + rng.logistic(size=persons), np.arange(size - 1) - size / 2 + 1)
        else:
            table[:, j] += rng.normal(0, 0.7, persons)
    table[rng.random(table.shape) < missing] = np.nan
    return table, theta


def responses_of(layout, table):
    codes = np.where(np.isnan(table), MISSING, np.where(layout.size > 0, table, VALUE)).astype(np.int8, order="C")
    return Responses(codes, NO_VALUES if layout.size.all() else np.nan_to_num(table).copy())


def log_joint(layout, values, table, theta):
    """log p(y, θ) of every person (N,) at every θ (Q, D): (N, Q)."""
    out = np.zeros((len(table), 1)) + stats.multivariate_normal(cov=correlation_matrix(layout, values)).logpdf(theta)
    for j, z in enumerate(slope_matrix(layout, values) @ theta.T):
        own, given = values[layout.start[j] : layout.start[j + 1]], ~np.isnan(table[:, j])
        if layout.size[j]:
            edges, k = np.r_[np.inf, own, -np.inf][:, None] + z, table[given, j].astype(int)
            chances = np.maximum(-np.diff(expit(edges), axis=0), np.diff(expit(-edges), axis=0))
            out[given] += np.log(chances)[k]
        else:
            out[given] += stats.norm(z + own[0], own[1]).logpdf(table[given, j, None])
    return out


def integrated(layout, values, table, points=161):
    """The log-likelihood, and each person's mean of θ and θ², on a fine grid."""
    line = np.linspace(-8, 8, points)
    theta = np.stack(np.meshgrid(*[line] * layout.dimensions), -1).reshape(-1, layout.dimensions)
    joint = log_joint(layout, values, table, theta)
    totals = logsumexp(joint, axis=1, keepdims=True)
    shares = np.exp(joint - totals)
    return (totals + layout.dimensions * np.log(line[1] - line[0])).sum(), shares @ theta, shares @ theta**2
