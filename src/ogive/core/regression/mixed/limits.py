"""Profile limits for a mixed model that was fitted by maximum likelihood, whatever its family.

The likelihood's parameters x begin with θ. An effect's variance is σ²·‖a′Λ‖², where Λ is its factor's block and a′ its
row of the matrix that takes the standardised effects back to the formula's columns.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ogive.core.inference.profile import Peak, Quantity
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.progress import Progress
from ogive.core.regression.mixed.random_design import RandomDesign


class MixedLimits(NamedTuple):
    """Lower and upper limits, with NaN for one that was not found."""

    # (P, 2), less the estimates, for the kept coefficients and then any second predictor.
    coefficients: Floats
    # (K, 2) for each factor's effects.
    sds: list[Floats]
    # (2,), over the estimate.
    sigma: Floats | None


@dataclass(frozen=True, eq=False)
class MixedPeak:
    """`slopes` (P, X) are the coefficients' in x. In a linear model, x ends with log(σ/σ̂), where σ̂ is `sigma`."""

    peak: Peak
    design: RandomDesign
    slopes: Floats
    sigma: float | None = None

    def limits(self, confidence: float, progress: Progress) -> MixedLimits:
        peak = self.peak
        coefficients = np.empty((len(self.slopes), 2))
        for place, slopes in enumerate(self.slopes):
            progress(0.0, "Profiling the coefficients")
            coefficients[place] = peak.linear_limits(slopes, confidence)
        sds = []
        for factor, to_given_units in enumerate(self.design.to_given_units):
            progress(0.0, "Profiling the variances")
            sds.append(np.sqrt([peak.limits(self._variance(factor, row), confidence) for row in to_given_units]))
        if self.sigma is None:
            return MixedLimits(coefficients, sds, None)
        return MixedLimits(coefficients, sds, np.exp(peak.linear_limits(np.eye(len(peak.x))[-1], confidence)))

    def _variance(self, factor: int, row: Floats) -> Quantity:
        layout = self.design.layout
        entries = np.flatnonzero(layout.entries[:, 0] == factor)
        _, rows, columns = layout.entries[entries].T
        # a′Λ = loadings·x
        loadings = np.zeros((len(row), len(self.peak.x)))
        loadings[columns, entries] = row[rows]

        def residual_variance(x: Floats) -> float:
            return 1.0 if self.sigma is None else self.sigma**2 * float(np.exp(2.0 * x[-1]))

        def value(x: Floats) -> float:
            return residual_variance(x) * float(np.square(loadings @ x).sum())

        def gradient(x: Floats) -> Floats:
            slopes = 2.0 * residual_variance(x) * (loadings @ x) @ loadings
            if self.sigma is not None:
                slopes[-1] = 2.0 * value(x)
            return slopes

        return Quantity(value, gradient, floor=0.0)
