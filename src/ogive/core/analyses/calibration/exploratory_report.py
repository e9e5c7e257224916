"""An exploratory fit as it is reported: rotated, with errors that allow for the rotation's dependence on the slopes."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ogive.core.analyses.calibration.rotation_schema import rotation_notices
from ogive.core.analyses.calibration.summaries import Reported
from ogive.core.errors import Notice
from ogive.core.irt.calibration.errors.uncertainty import derivatives_of_model
from ogive.core.irt.calibration.fit import Fit
from ogive.core.irt.calibration.model.covariates import CovariateBasis
from ogive.core.irt.calibration.model.identification import mixed, reported
from ogive.core.irt.factors.rotation import Rotated, Rotation, rotate
from ogive.core.irt.models.loadings import standardised
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import moment_row
from ogive.core.numerics.optimisers.differences import jacobian


def rotated_report(found: Fit, basis: CovariateBasis, rotation: Rotation, seed: int) -> tuple[Reported, list[Notice]]:
    structure = found.parameters.structure
    shown = reported(found.model, structure, basis)
    originals = slice(structure.source.max() + 1)
    loadings = _with_loadings(shown.model).items.slopes[originals]
    rotated = rotate(loadings, shown.model.items.slopes[originals], rotation, seed)

    model = mixed(shown.model, rotated.matrix)
    # What the rotation fixes is given exactly.
    model.groups[structure.reference] = moment_row(np.zeros(len(rotated.matrix)), rotated.correlations)
    derivatives = None if found.covariance is None else _derivatives(found, basis, shown.model, rotated)
    of_theta = np.asarray(np.linalg.inv(rotated.matrix), np.float64)
    report = Reported(model, shown.origin, shown.unit, derivatives, found.covariance, of_theta)
    return report, rotation_notices(rotated)


def _with_loadings(model: Model) -> Model:
    """A model that holds the standardised loadings in place of the slopes."""
    loadings, _ = standardised(model.items, np.eye(model.latent.dimensions))
    return replace(model, items=model.items._replace(slopes=loadings))


def _derivatives(found: Fit, basis: CovariateBasis, unrotated: Model, rotated: Rotated) -> sparse.csr_array:
    """Of the rotated `Model.vector` in x: those with the rotation held, plus those through the rotation."""
    parameters = found.parameters
    structure = parameters.structure
    matrix = rotated.matrix
    held = derivatives_of_model(
        parameters, found.point.x, lambda model: mixed(reported(model, structure, basis).model, matrix)
    )
    of_loadings = derivatives_of_model(parameters, found.point.x, _with_loadings)[: rotated.unrotated.size]
    in_matrix = jacobian(lambda entries: mixed(unrotated, entries.reshape(matrix.shape)).vector, matrix.ravel()).T
    total = in_matrix @ (rotated.derivatives() @ of_loadings) + held.toarray()

    size = len(matrix)
    i, j = np.tril_indices(size)
    is_estimated = np.append(np.zeros(size, bool), (i != j) & rotated.rotation.is_correlated)
    places = unrotated.holding(np.arange(len(total), dtype=np.float64)).groups[structure.reference].astype(np.int64)
    total[places[~is_estimated]] = 0.0
    return sparse.csr_array(total)
