"""The contract's item models in plain SciPy, with brute-force integrals and searches. Nothing here uses Ogive."""

import numpy as np
from scipy import optimize, special, stats

CDFS = {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l, "loglog": stats.gumbel_r}
LOCATED = {"normal": stats.norm, "logistic": stats.logistic, "gumbel_min": stats.gumbel_l, "gumbel_max": stats.gumbel_r}


def log_chances(item, z):
    """Of each category at `z` (Q,): (K + 1, Q)."""
    link, eta = CDFS[item.get("link", "logit")], z + np.array(item["intercepts"])[:, None]
    with np.errstate(all="ignore"):
        up, down, zero = link.logcdf(eta), link.logsf(eta), np.zeros((1, len(z)))
        if item["model"] == "graded":
            from_above = up[:-1] + np.log1p(-np.exp(up[1:] - up[:-1]))
            from_below = down[1:] + np.log1p(-np.exp(down[:-1] - down[1:]))
            middle = np.nan_to_num(np.where(eta[1:] > 0, from_below, from_above), nan=-np.inf)
            return np.vstack((down[:1], middle, up[-1:]))
        if item["model"] == "sequential":
            return np.vstack((zero, np.cumsum(up, axis=0))) + np.vstack((down, zero))
        if item["model"] in ("pcm", "gpcm", "nominal"):
            scoring = np.array(item.get("scoring", range(1, len(eta) + 1)))[:, None]
            return special.log_softmax(np.vstack((zero, eta + (scoring - 1) * z)), axis=0)
        c, u = item.get("c", 0.0), item.get("u", 1.0)
        return np.logaddexp(np.log([[1 - u], [c]]), np.log(u - c) + np.vstack((down, up)))


def distribution(item, z):
    """Of a count or real response."""
    model, eta = item["model"], z + item["intercepts"][0]
    if model == "poisson":
        return stats.poisson(np.exp(eta))
    if model == "gamma":
        return stats.gamma(item["shape"], scale=np.exp(eta) / item["shape"])
    if model == "beta":
        return stats.beta(special.expit(eta) * item["precision"], special.expit(-eta) * item["precision"])
    if model == "lognormal":
        return stats.lognorm(item["scale"], scale=np.exp(eta))
    return LOCATED[model](eta, item["scale"])


def has_categories(item):
    return item["model"] not in (*LOCATED, "poisson", "gamma", "beta", "lognormal")


def slopes_of(bank):
    names = bank.get("dimensions", ["theta"])
    return np.array([[item["slopes"].get(name, 0.0) for name in names] for item in bank["items"]])


def log_response(item, response, z):
    if has_categories(item):
        k, share = int(response), response % 1
        logs = log_chances(item, z)
        return (1 - share) * logs[k] + share * logs[k + 1] if share else logs[k]
    with np.errstate(all="ignore"):
        if isinstance(response, str):
            return distribution(item, z).logsf(float(response[1:]))
        return getattr(distribution(item, z), "logpmf" if item["model"] == "poisson" else "logpdf")(response)


def log_likelihood(bank, person, points):
    """At `points` (Q, D)."""
    total = np.zeros(len(points))
    for item, slopes, response in zip(bank["items"], slopes_of(bank), person, strict=True):
        if response is not None:
            total += log_response(item, response, points @ slopes)
    return total


def prior_of(bank):
    size, prior = len(bank.get("dimensions", [0])), bank.get("prior", {})
    return stats.multivariate_normal(prior.get("mean", np.zeros(size)), prior.get("covariance", np.eye(size)))


def grid(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def moments(points, log_weights):
    """The mean, the covariance, and the log of the weights' sum."""
    weights = special.softmax(log_weights)
    mean = weights @ points
    return mean, ((points - mean).T * weights) @ (points - mean), special.logsumexp(log_weights)


def posterior(bank, person, *axes, log_prior=None):
    """By the trapezoid rule on the product of `axes`."""
    points = grid(*axes)
    prior = prior_of(bank).logpdf(points) if log_prior is None else log_prior(points[:, 0])
    cell = sum(np.log((axis[-1] - axis[0]) / (len(axis) - 1)) for axis in axes)
    return moments(points, log_likelihood(bank, person, points) + prior + cell)


def fisher_and_warm(item, z, step=1e-3):
    """Σ p′²/p and Σ p′p″/p by differences."""
    low, middle, high = (np.exp(log_chances(item, z + shift)) for shift in (-step, 0, step))
    first, second = (high - low) / (2 * step), (high - 2 * middle + low) / step**2
    return (first**2 / (middle + 1e-300)).sum(axis=0), (first * second / (middle + 1e-300)).sum(axis=0)


def information(bank, person, points):
    """The expected information matrix of the answered items at `points` (Q, D): (Q, D, D)."""
    return sum(
        fisher_and_warm(item, points @ slopes)[0][:, None, None] * np.outer(slopes, slopes)
        for item, slopes, response in zip(bank["items"], slopes_of(bank), person, strict=True)
        if response is not None
    )


def line_mode(bank, person, method, low=-6.0, high=6.0, count=6001):
    """The best node of a fine grid, moved to the top of the parabola through its neighbours."""
    theta = np.linspace(low, high, count)
    values = log_likelihood(bank, person, theta[:, None]) + (method == "map") * prior_of(bank).logpdf(theta)
    if method == "wle":
        given = [
            (item, item["slopes"]["theta"]) for item, y in zip(bank["items"], person, strict=True) if y is not None
        ]
        fisher, warm = sum(np.array(fisher_and_warm(item, a * theta)) * [[a**2], [a**3]] for item, a in given)
        values += np.append(0, np.cumsum((warm / fisher)[1:] + (warm / fisher)[:-1])) * (theta[1] - theta[0]) / 4
    q = values.argmax()
    if q in (0, count - 1):
        return theta[q]
    before, top, after = values[q - 1 : q + 2]
    return theta[q] + (theta[1] - theta[0]) * (before - after) / (2 * (before - 2 * top + after))


def space_mode(bank, person, method, low=-6.0, high=6.0):
    """The best node of a grid, polished by SciPy."""

    def objective(points):
        return log_likelihood(bank, person, points) + (method == "map") * prior_of(bank).logpdf(points)

    points = grid(*[np.linspace(low, high, 41)] * len(bank["dimensions"]))
    start, options = points[objective(points).argmax()], {"xatol": 1e-7, "fatol": 1e-13}
    box = [(low, high)] * len(start)
    return optimize.minimize(
        lambda x: -objective(x[None])[0], start, method="Nelder-Mead", bounds=box, options=options
    ).x
