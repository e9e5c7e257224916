"""Plausible values that carry the uncertainty of B and Σ: each set is drawn under parameters of its own (Rubin, 1987).

The parameters are moved by a normal draw δ with their estimated covariance. So that Σ = LL′ stays positive definite,
it becomes L·exp(L⁻¹·δΣ·L⁻ᵀ)·L′, which is Σ + δΣ to first order.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.calibration.plausible_values import plausible_values
from ogive.core.irt.calibration.reweighting import covariance_root
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import moment_row
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress

# A variance whose error is larger than itself is barely determined. It is moved by at most this factor's logarithm.
_MOST_LOG_CHANGE = 3.0


def values_under_drawn_parameters(found: Fit, count: int, seed: int, progress: Progress) -> Floats:
    """Shape (persons, count, D). What has no standard error stays at its estimate."""
    assert found.covariance is not None
    rng = np.random.default_rng(seed)
    sample = found.rule.sample
    root = found.parameters.jacobian(found.point.x) @ covariance_root(found.covariance.matrix)
    values = np.empty((len(sample.row_of), count, found.model.latent.dimensions))
    for m in range(count):
        progress(m / count, "Drawing plausible values")
        model = _moved(found.model, root @ rng.standard_normal(root.shape[1]))
        own_seed = int(rng.integers(2**32))
        moments = found.rule.moments(model)
        values[:, m : m + 1] = plausible_values(model, found.parameters.structure, sample, moments, 1, own_seed)
    return values


def _moved(model: Model, change: Floats) -> Model:
    """`change` is one of `model.vector`."""
    linear = model.holding(model.vector + change)
    before, after = model.normals[0], linear.normals[0]
    relative = before.whitener @ (after.covariance - before.covariance) @ before.whitener.T
    logs, axes = linalg.eigh(relative)
    factor = before.normal.factor @ axes * np.exp(np.clip(logs, -_MOST_LOG_CHANGE, _MOST_LOG_CHANGE) / 2)
    row = moment_row(after.mean, factor @ factor.T)
    return replace(model, groups=row[None], coefficients=linear.coefficients)
