"""Bayesian item response models and factor analysis."""

from ogive.core.operations.bayesian_models.job import run
from ogive.core.operations.bayesian_models.plan import check
from ogive.core.operations.jobs.kinds import JobKind
from ogive.core.schemas.bayesian_models import BayesianModelRequest, BayesianModelResult

KIND = JobKind("bayesian-model", BayesianModelRequest, BayesianModelResult, check, run)
