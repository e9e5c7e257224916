"""/v1/calibrations: from a request and a dataset to the engine's arrays, and from its fit to a result and a bank."""

from ogive.core.analyses.calibration.result_schema import CalibrationResult
from ogive.core.analyses.calibration.run import check, run
from ogive.core.analyses.calibration.schema import CalibrationRequest
from ogive.core.jobs.kinds import JobKind

KIND = JobKind("calibration", CalibrationRequest, CalibrationResult, check, run)
