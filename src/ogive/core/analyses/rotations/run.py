"""Another rotation of a bank's factors. They are first made uncorrelated, which undoes any earlier rotation."""

from dataclasses import replace

import numpy as np

from ogive.core.analyses.at_once import Cost, Json
from ogive.core.analyses.calibration.exploratory_plan import factor_names
from ogive.core.analyses.calibration.rotation_schema import build_rotation, rotation_notices
from ogive.core.analyses.calibration.standardised import standardised_items
from ogive.core.analyses.rotations.schema import RotationRequest
from ogive.core.banks.checks.bank import describe_bank
from ogive.core.banks.checks.joint_item import refuse_joints
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.irt.factors.rotation import STARTS, rotate
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.loadings import standardised
from ogive.core.numerics.normal import Normal
from ogive.core.store.services import Services

MAX_LOADINGS = 10_000

# A search takes some hundreds of steps. Each has a fixed cost, and one for each loading of each start.
_SECONDS_A_SEARCH = 0.05
_SECONDS_A_LOADING = 2e-5
_BYTES_A_LOADING = 80
# A factor with less than this share of the first one's Σλ² is rounding error.
_LEAST_SHARE = 1e-10


def cost(request: RotationRequest, services: Services) -> Cost:
    loadings = STARTS * _rotatable_bank(request, services).arrays.slopes.size
    return Cost(_SECONDS_A_SEARCH + _SECONDS_A_LOADING * loadings, _BYTES_A_LOADING * loadings)


def run(request: RotationRequest, services: Services) -> Json:
    bank = _rotatable_bank(request, services)
    size = len(bank.dimensions)
    uncorrelated = bank.arrays._replace(slopes=bank.arrays.slopes @ bank.prior.factor)
    loadings, _ = standardised(uncorrelated, np.eye(size))
    explained = np.linalg.eigvalsh(loadings.T @ loadings)
    if explained[0] <= _LEAST_SHARE * explained[-1]:
        raise InvalidInputError(f"The items' slopes span fewer than the bank's {size} dimensions.", "/bank")
    rotated = rotate(loadings, uncorrelated.slopes, build_rotation(request.rotation, size), request.seed)

    slopes = uncorrelated.slopes @ rotated.matrix
    transformation = np.linalg.inv(bank.prior.factor @ rotated.matrix)
    items = tuple(replace(item, slopes=tuple(row)) for item, row in zip(bank.items, slopes.tolist(), strict=True))
    turned = Bank(items, factor_names(size), Normal(transformation @ bank.prior.mean, rotated.correlations))
    rows = standardised_items(turned, np.ones(slopes.shape, bool), None, rotated.correlations)
    return {
        "bank": describe_bank(turned).model_dump(mode="json", exclude_none=True),
        "dimensions": turned.dimensions,
        "standardised": [row.model_dump() for row in rows],
        "correlations": rotated.correlations.tolist(),
        "transformation": transformation.tolist(),
        "warnings": [{"code": notice.code, "message": notice.message} for notice in rotation_notices(rotated)],
    }


def _rotatable_bank(request: RotationRequest, services: Services) -> Bank:
    bank = resolve_bank(request.bank, services)
    refuse_joints(bank, "A rotation", "/bank")
    if bank.distribution != "normal" or len(bank.dimensions) < 2:
        raise InvalidInputError("A rotation needs a bank of two or more dimensions, with a normal prior.", "/bank")
    if (count := bank.arrays.slopes.size) > MAX_LOADINGS:
        raise TooLargeError(f"The bank has {count:,} loadings; the limit for a rotation is {MAX_LOADINGS:,}.", "/bank")
    return bank
