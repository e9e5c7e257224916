"""The regression without random effects: where the search starts, and where separation shows."""

from dataclasses import dataclass

import numpy as np

from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.progress import Progress
from ogive.core.regression.basis import Basis
from ogive.core.regression.component import Component
from ogive.core.regression.likelihood import Likelihood
from ogive.core.regression.maximum import find_maximum
from ogive.core.regression.mixed.generalised.response import Counts
from ogive.core.regression.search import Search


@dataclass(frozen=True, eq=False)
class FixedPart:
    """The predictor is `offset` + `x`·γ, for orthonormal `x` (N, R). The `kept` coefficients are `origin` + `axes`·γ.

    Random effects cannot undo separation, so the directions in which it lets the coefficients grow are left out of
    γ and held far out. `separated` lists the columns that take part in them.
    """

    x: Floats
    offset: Floats
    start: Floats
    kept: Bools
    origin: Floats
    axes: Floats
    separated: Ints


def fixed_part(counts: Counts, x: Floats, offset: Floats, progress: Progress) -> FixedPart:
    """Overwrites `x` (N, P)."""
    weights, nothing = counts.weights / counts.weights.mean(), np.zeros(0, dtype=np.int64)
    basis = Basis.of(x, weights, offset)
    if not basis.x.size:
        return FixedPart(basis.x, offset, np.zeros(0), np.zeros(x.shape[1], bool), np.zeros(0), np.eye(0), nothing)
    model, free = Likelihood([Component(counts.family, basis)], weights), np.ones(x.shape[1], dtype=bool)
    plain = find_maximum(model, free, Search(), progress=lambda *_: progress(0.0, "Fitting the fixed effects alone"))
    back: Floats = np.linalg.inv(basis.factor[:, plain.kept]).astype(np.float64)
    gamma, flaw = plain.gamma, plain.degeneracy
    if flaw is None or flaw.kind != "separation":
        return FixedPart(basis.x, offset, gamma, plain.kept, 0.0 * gamma, back, nothing)
    information = -model.sums(gamma, 2).hessian
    lost, sound = np.split(np.linalg.eigh(information)[1], [flaw.lost.shape[1]], axis=1)
    held = lost @ (gamma @ lost)
    return FixedPart(
        basis.x @ sound, offset + basis.x @ held, gamma @ sound, plain.kept, back @ held, back @ sound, flaw.culprits
    )
