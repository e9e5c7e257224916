"""/v1/calibrations: from a request and a dataset to the engine's arrays, and from its fit to a result and a bank."""

from ogive.core.operations.calibrations.job import check, run
from ogive.core.operations.jobs.kinds import JobKind
from ogive.core.schemas.calibration_results import CalibrationResult
from ogive.core.schemas.calibrations import CalibrationRequest

KIND = JobKind("calibration", CalibrationRequest, CalibrationResult, check, run)
