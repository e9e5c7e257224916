"""The marginal likelihood from the models' definitions, by SciPy's densities on a plain grid.

It shares no code with the engine, and takes a result as the API gives it.
"""

import copy
import itertools

import numpy as np
from scipy import special, stats

from tests.core.irt.reference import LOCATED
from tests.core.irt.reference import distribution as value_distribution

LINKS = {
    "logit": special.expit,
    "probit": special.ndtr,
    "cloglog": lambda z: -np.expm1(-np.exp(z)),
    "loglog": lambda z: np.exp(-np.exp(-z)),
}


def category_probabilities(item, z):
    """(categories, nodes)."""
    model, curve, d = item["model"], LINKS[item.get("link", "logit")], np.array(item["intercepts"])[:, None]
    one, zero = np.ones((1, len(z))), np.zeros((1, len(z)))
    if model in ("pcm", "gpcm", "nominal"):
        scoring = np.array(item.get("scoring") or range(1, len(d) + 1))[:, None]
        return special.softmax(np.vstack((zero, scoring * z + d)), axis=0)
    c, u = item.get("c", 0.0), item.get("u", 1.0)
    above = np.cumprod(curve(z + d), axis=0) if model == "sequential" else c + (u - c) * curve(z + d)
    return -np.diff(np.vstack((one, above, zero)), axis=0)


def item_log_likelihood(item, z, y, event):
    """(persons, nodes), 0 where y is NaN."""
    given, result = ~np.isnan(y), np.zeros((len(y), len(z)))
    if "categories" in item:
        logs = np.log(np.maximum(category_probabilities(item, z), 1e-300))
        result[given] = logs[np.searchsorted(item["categories"], y[given])]
        return result
    distinct, back = np.unique(z, return_inverse=True)
    distribution, values = value_distribution(item, distinct), y[given, None]
    logs = distribution.logpmf(values) if item["model"] == "poisson" else distribution.logpdf(values)
    result[given] = (logs if event is None else np.where(event[given, None], logs, distribution.logsf(values)))[:, back]
    return result


def log_prior(result, request, data, nodes):
    """(persons or 1, nodes), without the grid's cell size."""
    groups, count = result["groups"], len(next(iter(data.values())))
    names = np.array(data[request["group"]]).astype(str) if "group" in request else np.full(count, "all")
    shift = np.zeros((count, nodes.shape[1]))
    for row in result["coefficients"]:
        if row["name"] != "(Intercept)":
            shift[:, result["dimensions"].index(row["part"])] += row["estimate"] * data[row["name"]]
    logs, shape = np.empty((count, len(nodes))), LOCATED[request.get("latent", {}).get("distribution", "normal")]
    for group in groups:
        mine = names == group["name"]
        means, covariance = group["mean"] + (shift[mine] if shift.any() else shift[:1]), np.array(group["covariance"])
        if nodes.shape[1] > 1:
            logs[mine] = stats.multivariate_normal(cov=covariance).logpdf(nodes - means[:, None])
        else:
            scale = np.sqrt(covariance[0, 0]) / shape.std()
            logs[mine] = shape.logpdf(nodes[:, 0], means - scale * shape.mean(), scale)
    return logs


def log_joint(result, request, data, axis):
    nodes = np.array(list(itertools.product(axis, repeat=len(result["dimensions"]))))
    with np.errstate(all="ignore"):
        logs = log_prior(result, request, data, nodes) + nodes.shape[1] * np.log(axis[1] - axis[0])
        for item in result["items"]:
            z = nodes @ [item["slopes"].get(name, 0.0) for name in result["dimensions"]]
            event = data.get(request.get("event", {}).get(item["id"]))
            logs += item_log_likelihood(item, z, np.array(data[item["id"]], float), event)
    return nodes, logs


def person_log_likelihoods(result, request, data, axis):
    return special.logsumexp(log_joint(result, request, data, axis)[1], axis=1)


def posterior_moments(result, request, data, axis):
    nodes, logs = log_joint(result, request, data, axis)
    masses = special.softmax(logs, axis=1)
    return masses @ nodes, np.sqrt(masses @ nodes**2 - (masses @ nodes) ** 2)


def free_numbers(result):
    """For every number that has a standard error: the paths in the result at which it stands, and that error."""
    found = {}
    for j, item in enumerate(result["items"]):
        for name, errors in (item["se"] or {}).items():
            entries = (
                errors.items()
                if type(errors) is dict
                else enumerate(errors)
                if type(errors) is list
                else [((), errors)]
            )
            for key, error in entries if name not in ("a", "b") else ():
                tied = name == "slopes" and item["model"] == "1pl"
                path = ("items", j, name) + ((key,) if key != () else ())
                found.setdefault(key if tied else path, ([], error))[0].append(path)
    for g, group in enumerate(result["groups"]):
        for d, error in enumerate(group["se"]["mean"]):
            found[g, d] = [("groups", g, "mean", d)], error
            for e in range(d + 1):
                paths = {("groups", g, "covariance", d, e), ("groups", g, "covariance", e, d)}
                found[g, d, e] = paths, group["se"]["covariance"][d][e]
    for k, row in enumerate(result["coefficients"]):
        found[k] = [("coefficients", k, "estimate")], row["se"] if row["name"] != "(Intercept)" else None
    return [entry for entry in found.values() if entry[1] is not None]


def moved(result, numbers, steps):
    result = copy.deepcopy(result)
    for (paths, _), step in zip(numbers, steps, strict=True):
        for *way, last in paths:
            place = result
            for key in way:
                place = place[key]
            place[last] += step
    return result


def derivatives(function, result, weights, second=True):
    """The persons' scores (N, P) and the Hessian, by differences, with each number in units of its reported error."""
    numbers, h = free_numbers(result), 0.01
    steps = h * np.diag([error for _, error in numbers])
    up, down = (np.array([function(moved(result, numbers, sign * step)) for step in steps]) for sign in (1, -1))
    if not second:
        return (up - down).T / (2 * h), None
    centre, hessian = function(result), np.empty(steps.shape)
    bends = (up + down - 2 * centre) @ weights
    for a, b in itertools.combinations_with_replacement(range(len(steps)), 2):
        both = (
            sum(function(moved(result, numbers, sign * (steps[a] + steps[b]))) - centre for sign in (1, -1)) @ weights
        )
        hessian[a, b] = hessian[b, a] = (both - bends[a] - bends[b]) / (2 * h * h)
    return (up - down).T / (2 * h), hessian
