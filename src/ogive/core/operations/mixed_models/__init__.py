"""/v1/mixed-models: linear and generalised mixed models."""

from ogive.core.operations.jobs.kinds import JobKind
from ogive.core.operations.mixed_models.checks import check
from ogive.core.operations.mixed_models.job import run
from ogive.core.schemas.mixed_models import MixedModelRequest, MixedModelResult

KIND = JobKind("mixed-model", MixedModelRequest, MixedModelResult, check, run)
