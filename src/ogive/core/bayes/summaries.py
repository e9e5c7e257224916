"""Summaries of draws, with the diagnostics of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) from ArviZ."""

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress, silent

_TOGETHER = 50


def summarise(values: Floats, progress: Progress = silent) -> dict[str, Floats]:
    """Columns (P,) from draws (C, T, P). A diagnostic is NaN if the chains are too short for it, or never moved."""
    parts = []
    for first in range(0, values.shape[2], _TOGETHER):
        progress(first / values.shape[2], "Summarising the draws")
        parts.append(_columns(np.ascontiguousarray(values[:, :, first : first + _TOGETHER].transpose(2, 0, 1))))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _columns(draws: Floats) -> dict[str, Floats]:
    from arviz_stats.base import array_stats  # Slow to import.

    pooled = draws.reshape(len(draws), -1)
    half = draws.shape[2] // 2
    quantiles = dict(zip(("q05", "q50", "q95"), np.quantile(pooled, (0.05, 0.5, 0.95), axis=1), strict=True))
    # ArviZ gives no R-hat for one chain, whose halves can still be compared.
    several = draws if draws.shape[1] > 1 else draws[:, 0, : 2 * half].reshape(len(draws), 2, half)
    with np.errstate(divide="ignore", invalid="ignore"):
        diagnostics = {
            "mcse": array_stats.mcse(draws, method="mean"),
            "rhat": array_stats.rhat(several, method="rank"),
            "ess_bulk": array_stats.ess(draws, method="bulk"),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        }
    moved = np.ptp(pooled, axis=1) > 0
    diagnostics = {name: np.where(moved, column, np.nan) for name, column in diagnostics.items()}
    return {"mean": pooled.mean(axis=1), "sd": pooled.std(axis=1, ddof=1), **quantiles, **diagnostics}
