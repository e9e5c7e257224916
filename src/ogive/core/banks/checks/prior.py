"""From a distribution of θ as a user wrote it to a checked `Latent`, and back."""

import numpy as np

from ogive.core.banks.schema import PriorSpec
from ogive.core.errors import InvalidInputError
from ogive.core.irt.models.latent import Latent
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import Rule, normalised

MAX_PRIOR_MEAN = 1e6
PRIOR_VARIANCES = (1e-8, 1e8)
# How far a correlation matrix may be from symmetric, and how near to singular.
_ASYMMETRY = 1e-8
_LEAST_EIGENVALUE = 1e-10
# A weight of 0 is raised to this, so that its logarithm is finite.
_LEAST_WEIGHT = 1e-300
# The fields that a discrete distribution takes. The others take a mean and a covariance.
_DISCRETE = {"histogram": ("nodes", "weights"), "classes": ("weights",)}


def build_latent(spec: PriorSpec, dimensions: int, at: str) -> Latent:
    """Check a distribution of θ. `at` points to it in the request."""
    name = spec.distribution
    fields = _DISCRETE.get(name, ("mean", "covariance"))
    for field in ("mean", "covariance", "nodes", "weights"):
        if getattr(spec, field) is not None and field not in fields:
            raise InvalidInputError(f"A {name} prior takes `{'` and `'.join(fields)}`, not `{field}`.", f"{at}/{field}")
    if name in _DISCRETE:
        latent = Latent.discrete(name, _support(spec, dimensions, at))
        least_variance, _ = PRIOR_VARIANCES
        if name == "histogram" and np.linalg.eigvalsh(latent.moments.covariance).min() < least_variance:
            raise InvalidInputError("The histogram's weight does not spread in every dimension.", f"{at}/nodes")
        return latent
    if name != "normal" and dimensions > 1:
        raise InvalidInputError(f"A {name} prior has one dimension, not {dimensions}.", f"{at}/distribution")
    return Latent(build_normal(spec.mean, spec.covariance, dimensions, at), name)


def describe_latent(latent: Latent) -> PriorSpec:
    """A distribution as a user would write it."""
    fields = {"mean": latent.moments.mean, "covariance": latent.moments.covariance}
    if latent.support:
        both = {"nodes": latent.support.nodes, "weights": latent.support.weights}
        fields = {name: both[name] for name in _DISCRETE[latent.distribution]}
    listed = {name: value.tolist() for name, value in fields.items()}
    return PriorSpec.model_validate({"distribution": latent.distribution, **listed})


def _support(spec: PriorSpec, dimensions: int, at: str) -> Rule:
    """The points and weights of a discrete distribution. Class k is the point with a 1 in dimension k."""
    rows = np.eye(dimensions).tolist() if spec.distribution == "classes" else spec.nodes or []
    if not rows or any(len(row) != dimensions or max(map(abs, row)) > MAX_PRIOR_MEAN for row in rows):
        message = f"A histogram needs `nodes`, each a list of {dimensions} number(s) within ±{MAX_PRIOR_MEAN:g}."
        raise InvalidInputError(message, f"{at}/nodes")
    weights = np.array(spec.weights or [], np.float64)
    if len(weights) != len(rows) or not weights.any():
        raise InvalidInputError(f"The prior needs {len(rows)} `weights`, not all 0.", f"{at}/weights")
    log_weights = np.log(np.maximum(weights / weights.max(), _LEAST_WEIGHT))
    return normalised(np.array(rows, np.float64), log_weights)


def build_normal(mean: list[float] | None, rows: list[list[float]] | None, dimensions: int, at: str) -> Normal:
    """Check a mean and the rows of a covariance; by default zeros and the identity."""
    mean = mean or [0.0] * dimensions
    rows = rows or np.eye(dimensions).tolist()
    if len(mean) != dimensions:
        raise InvalidInputError(f"The mean has {len(mean)} entries, for {dimensions} dimension(s).", f"{at}/mean")
    if max(map(abs, mean)) > MAX_PRIOR_MEAN:
        raise InvalidInputError(f"The mean must lie within ±{MAX_PRIOR_MEAN:g}.", f"{at}/mean")
    return Normal(np.array(mean, np.float64), _covariance(rows, dimensions, f"{at}/covariance"))


def _covariance(rows: list[list[float]], dimensions: int, at: str) -> Floats:
    if len(rows) != dimensions or any(len(row) != dimensions for row in rows):
        raise InvalidInputError(f"The covariance must be {dimensions} × {dimensions}: a row per dimension.", at)
    covariance = np.array(rows, np.float64)
    variances = np.diag(covariance)
    least, most = PRIOR_VARIANCES
    if variances.min() < least or np.abs(covariance).max() > most:
        raise InvalidInputError(f"The covariance needs variances from {least:g} to {most:g} on its diagonal.", at)
    correlation = covariance / np.sqrt(np.outer(variances, variances))
    if np.abs(correlation - correlation.T).max() > _ASYMMETRY:
        raise InvalidInputError("The covariance is not symmetric.", at)
    if np.linalg.eigvalsh(correlation).min() < _LEAST_EIGENVALUE:
        raise InvalidInputError(
            "The covariance is not positive definite: its correlations cannot all hold at once, "
            "or one dimension is an exact combination of others.",
            at,
        )
    return (covariance + covariance.T) / 2
