"""/v1/mixed-models: linear and generalised mixed models."""

from ogive.core.analyses.mixed_model.plan import check
from ogive.core.analyses.mixed_model.run import run
from ogive.core.analyses.mixed_model.schema import MixedModelRequest, MixedModelResult
from ogive.core.jobs.kinds import JobKind

KIND = JobKind("mixed-model", MixedModelRequest, MixedModelResult, check, run)
