"""Bayesian item response models and factor analysis."""

from ogive.core.analyses.bayesian_model.plan import check
from ogive.core.analyses.bayesian_model.run import run
from ogive.core.analyses.bayesian_model.schema import BayesianModelRequest, BayesianModelResult
from ogive.core.jobs.kinds import JobKind

KIND = JobKind("bayesian-model", BayesianModelRequest, BayesianModelResult, check, run)
