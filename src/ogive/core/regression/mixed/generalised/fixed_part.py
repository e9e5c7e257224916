"""The regression without random effects: where the search starts, where separation shows, and β's coordinates."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.least_squares import least_squares
from ogive.core.numerics.progress import Progress
from ogive.core.regression.basis import Basis
from ogive.core.regression.component import Component
from ogive.core.regression.likelihood import Likelihood
from ogive.core.regression.limit import held_basis
from ogive.core.regression.maximum import find_maximum
from ogive.core.regression.mixed.generalised.response import Counts
from ogive.core.regression.search import Search


@dataclass(frozen=True, eq=False)
class FixedPart:
    """The predictor is `offset` + `x`·γ, with `x` (N, R). The `kept` coefficients are `origin` + `axes`·γ.

    Random effects cannot undo separation, so the directions in which it lets the coefficients grow are left out of
    γ and held far out. `separated` lists the columns that take part in them. `second` is a start for the
    family's second predictor, if it has one.
    """

    x: Floats
    offset: Floats
    start: Floats
    kept: Bools
    origin: Floats
    axes: Floats
    separated: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    second: float | None = None


def fixed_part(counts: Counts, x: Floats, offset: Floats, progress: Progress) -> FixedPart:
    """Overwrites `x` (N, P)."""
    width = x.shape[1]
    weights = counts.weights / counts.weights.mean()
    basis = Basis.of(x, weights, offset)
    second = _second_start(counts, basis, offset, weights)
    if not basis.x.size:
        nothing_kept = np.zeros(width, dtype=bool)
        return FixedPart(basis.x, offset, np.zeros(0), nothing_kept, np.zeros(0), np.eye(0), second=second)

    held = None if second is None else held_basis(second, len(weights))
    model = Likelihood([Component(counts.family, basis, held)], weights)
    unpenalised = np.ones(width, dtype=bool)
    plain = find_maximum(
        model, unpenalised, Search(), progress=lambda *_: progress(0.0, "Fitting the fixed effects alone")
    )
    axes: Floats = np.linalg.inv(basis.factor[:, plain.kept]).astype(np.float64)
    part = FixedPart(basis.x, offset, plain.gamma, plain.kept, np.zeros(len(axes)), axes)
    if plain.degeneracy is not None and plain.degeneracy.kind == "separation":
        information = -model.sums(plain.gamma, order=2).hessian
        part = _without_flattest(part, information, plain.degeneracy.lost.shape[1])
        part = replace(part, separated=plain.degeneracy.culprits)
    return _orthonormal_where_informative(replace(part, second=second), replace(counts, second=second))


def _second_start(counts: Counts, basis: Basis, offset: Floats, weights: Floats) -> float | None:
    family = counts.family
    if family.second is None:
        return None
    fitted = offset[:, None]
    if basis.x.size:
        fitted = basis.predict(basis.project(family.guess(), weights), slice(None))
    return family.start(fitted, weights).second


def _without_flattest(part: FixedPart, information: Floats, count: int) -> FixedPart:
    """Hold γ at its start in the `count` directions of least information."""
    lost, sound = np.split(np.linalg.eigh(information).eigenvectors, [count], axis=1)
    held = lost @ (part.start @ lost)
    offset = part.offset + part.x @ held
    return FixedPart(part.x @ sound, offset, part.start @ sound, part.kept, part.axes @ held, part.axes @ sound)


def _orthonormal_where_informative(part: FixedPart, counts: Counts) -> FixedPart:
    """Make the columns orthonormal with each row weighted by its information.

    A far value that is predicted perfectly would otherwise set its column's scale, and leave that column all but
    constant in the rows that determine its coefficient.
    """
    if not part.x.size:
        return part
    information = counts.row_information(part.offset + part.x @ part.start)
    weighted = least_squares(part.x, None, information)
    if not weighted.kept.all():
        return part
    size = math.sqrt(information.sum())
    rotation = weighted.root * size
    x = np.asfortranarray(part.x @ rotation)
    return replace(part, x=x, start=weighted.factor @ part.start / size, axes=part.axes @ rotation)
