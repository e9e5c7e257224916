"""Rubin's (1987) rules for M analyses, each on one set of plausible values.

The estimate is the mean of the M. With U their sampling covariance and B the covariance between them, its covariance is

    T = U + (1 + 1/M)·B.
"""

from collections.abc import Sequence

import numpy as np

from ogive.core.inference.estimates import Estimates
from ogive.core.numerics.arrays import Floats


def pool(values: Floats, sampling_covariances: Sequence[Floats]) -> Estimates:
    """`values` is (M, K). U is the mean of the covariances given, which may be the first analysis's alone."""
    sampling = np.mean(sampling_covariances, axis=0)
    return Estimates(values.mean(axis=0), sampling + imputation_covariance(values))


def imputation_covariance(values: Floats) -> Floats:
    """(1 + 1/M)·B, which is 0 for a variable that was observed and so has M = 1."""
    count = len(values)
    deviations = values - values.mean(axis=0)
    return (1 + 1 / count) * deviations.T @ deviations / max(count - 1, 1)


def pooled_df(values: Floats, pooled: Estimates, complete_df: float | None) -> Floats:
    """Each estimate's degrees of freedom (Barnard & Rubin, 1999). `complete_df` is that of one analysis's t tests."""
    with np.errstate(divide="ignore", invalid="ignore"):
        imputed_share = np.diag(imputation_covariance(values)) / np.diag(pooled.covariance)
        inverse_df = imputed_share**2 / (len(values) - 1)
        if complete_df is not None:
            observed_df = complete_df * (complete_df + 1) / (complete_df + 3) * (1 - imputed_share)
            inverse_df += 1 / observed_df
        return 1 / inverse_df
