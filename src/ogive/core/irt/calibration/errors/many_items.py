"""Approximate errors for thousands of items, with no P × P matrix.

Let B hold each item's own block of the complete-data information. B⁻¹ alone would take every θ as known. That is nearly
right for one item among many, but not for what moves all items at once: the origin and unit of θ, the groups, a common
slope. On the space Z of those directions the observed information I is found exactly, by differences of the gradient.
With Z′BZ = 1 and Z′IZ = diag(λ), which is the Rayleigh–Ritz method,

    Cov(x) ≈ B⁻¹ + Z diag(1/λ − 1) Z′.

What this leaves out is each item's own part in the θ of those who answered it, so the errors are a little too small
where persons answer few items.
"""

import numpy as np
from scipy import sparse

from ogive.core.irt.calibration.errors.uncertainty import Covariance
from ogive.core.irt.calibration.model.expansions import expansions
from ogive.core.irt.calibration.model.likelihood import Likelihood, Point
from ogive.core.irt.calibration.model.metric import in_x, item_information
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.item_kernels import NO_GRADIENT, Sums, add_counts
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.progress import Progress

# In standard errors under B.
_STEP = 1e-3
# Groups that are linked by few items drift apart together with their own items. So many rounds of the Lanczos
# iteration, Z ← Z + B⁻¹IZ, add those directions.
_LINKING_ROUNDS = 4
# An eigenvalue under this share of the scale of its matrix is taken for 0.
_FLAT = 1e-9


def approximate_covariance(parameters: Parameters, point: Point, held: Bools, progress: Progress) -> Covariance:
    """The `held` numbers count as known. An item whose own block is flat gets no errors."""
    blocks, inverse, flat = _item_blocks(parameters, point, held)
    moving = ~held & ~flat
    likelihood = Likelihood(parameters, point.rule)
    shared = [parameters.among(p).astype(np.float64) for p in np.flatnonzero(parameters.shared).tolist()]
    candidates = [*expansions(parameters, point.rule.sample, point.x), *shared]
    rounds = 1 if len(parameters.base.groups) == 1 else 1 + _LINKING_ROUNDS

    basis = np.zeros((0, len(parameters)))
    products = np.zeros((0, len(parameters)))  # I times each row of the basis
    for done in range(rounds):
        known = len(basis)
        for candidate in candidates:
            direction = _new_direction(candidate * moving, basis, blocks)
            moved = None if direction is None else likelihood.at(point.x + _STEP * direction)
            if direction is not None and moved is not None:
                basis = np.vstack((basis, direction))
                products = np.vstack((products, (point.gradient - moved.gradient) / _STEP))
            progress(done / rounds, "Approximating the standard errors")
        candidates = [inverse @ product for product in products[known:]]

    projected = basis @ products.T
    eigenvalues, turn = np.linalg.eigh(0.5 * (projected + projected.T))
    directions = turn.T @ basis
    curved = eigenvalues > _FLAT
    # A flat direction spoils the errors of the numbers that move by a tenth of an error under B along it.
    flat |= (np.square(directions[~curved]) * blocks.diagonal() > 0.01).any(axis=0)
    return Covariance(inverse, flat, directions[curved], 1.0 / eigenvalues[curved] - 1.0)


def _new_direction(candidate: Floats, basis: Floats, blocks: sparse.csr_array) -> Floats | None:
    """What the candidate adds to the basis, orthonormal to it under B (Gram–Schmidt); None if that is nothing."""
    direction = candidate - basis @ (blocks @ candidate) @ basis
    square = direction @ blocks @ direction
    return direction / np.sqrt(square) if square > _FLAT * (candidate @ blocks @ candidate) else None


def _item_blocks(parameters: Parameters, point: Point, held: Bools) -> tuple[sparse.csr_array, sparse.csr_array, Bools]:
    """B, its inverse, and the numbers whose block has none. A shared number is a block by itself."""
    # The E-step left the outer products of the scores. Expected counts also give the Hessians.
    lower = point.expectations.items.matrix.copy()
    for tabulation, counts in zip(point.rule.tabulations, point.expectations.counts, strict=False):
        lower[tabulation.chosen] = 0.0
        add_counts(
            parameters.base.items,
            parameters.slots,
            tabulation.chosen,
            tabulation.nodes,
            counts,
            Sums(NO_GRADIENT, lower),
        )
    complete = in_x(parameters, point.x, [item_information(parameters, lower)]).tocsr()

    columns = np.where(held[parameters.own_columns], -1, parameters.own_columns)
    j, a, b = np.nonzero((columns >= 0)[:, :, None] & (columns >= 0)[:, None])
    places = columns[j, a], columns[j, b]
    dense = np.tile(np.eye(columns.shape[1]), (len(columns), 1, 1))
    dense[j, a, b] = complete[places]
    eigenvalues = np.linalg.eigvalsh(dense)
    singular = eigenvalues[:, 0] <= _FLAT * eigenvalues[:, -1]
    dense[singular] = np.eye(columns.shape[1])

    diagonal = np.where(parameters.shared & ~held, point.metric.diagonal(), 0.0)
    reciprocal = np.divide(1.0, diagonal, out=np.zeros(len(diagonal)), where=diagonal > 0)
    blocks = sparse.csr_array((dense[j, a, b], places), complete.shape) + sparse.diags_array(diagonal)
    inverse = sparse.csr_array((np.linalg.inv(dense)[j, a, b], places), complete.shape) + sparse.diags_array(reciprocal)
    return blocks, inverse, parameters.among(columns[singular])
