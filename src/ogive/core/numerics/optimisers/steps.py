"""The direction and the length of a step uphill."""

from dataclasses import dataclass

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.optimisers.objective import Objective, rounding

_FLATTEST = 1e-13
_SADDLE = -1e-6


@dataclass(frozen=True)
class Metric:
    """`root` (P, P) times its transpose stands for the inverse information. `escape` is a way off a saddle."""

    root: Floats
    escape: Floats | None = None

    @classmethod
    def of(cls, information: Floats) -> "Metric":
        """Where the information is not positive definite, take its eigenvalues' sizes, so that a step still climbs."""
        if not np.isfinite(information).all():
            return cls(np.eye(len(information)))
        diagonal = np.abs(np.diag(information))
        unit = np.where(diagonal > 1e-200, diagonal, 1.0) ** -0.5
        scaled = information * unit * unit[:, None]
        try:
            factor = np.linalg.cholesky(scaled)
            if np.diag(factor).min(initial=1.0) ** 2 > _FLATTEST:
                return cls(unit[:, None] * np.linalg.inv(factor).T)
        except np.linalg.LinAlgError:
            pass
        values, vectors = np.linalg.eigh(scaled)
        root = unit[:, None] * vectors / np.sqrt(np.maximum(np.abs(values), _FLATTEST))
        return cls(root, root[:, 0] if values[0] < _SADDLE else None)

    def distance(self, gradient: Floats) -> float:
        return float(np.linalg.norm(gradient @ self.root))


def line_search(
    objective: Objective, x: Floats, value: float, step: Floats, slope: float, refine: bool = False
) -> tuple[float, float]:
    """A multiple of `step` that gains enough (Armijo), and the value there; 0 if there is none.

    Each new trial is the peak of the parabola through the value, the `slope` and the last trial. With `refine`,
    for a step whose length is only a guess, that peak is tried even after a success, for as long as it is higher.
    """
    length, noise = 1.0, rounding(objective.size(value))
    for _ in range(60):
        reached = objective.value_at(x + length * step)
        promised, gain = length * slope, reached - value
        if promised <= noise:
            return (length, reached) if gain >= -noise else (0.0, value)
        if gain >= 1e-4 * promised:
            break
        length *= min(max(_peak(promised, gain), 0.1), 0.5)
    else:
        return 0.0, value
    for _ in range(24 * refine):
        peak = _peak(length * slope, reached - value)
        if 0.8 < peak < 1.25 or (better := objective.value_at(x + peak * length * step)) <= reached:
            break
        length, reached = peak * length, better
    return length, reached


def _peak(promised: float, gain: float) -> float:
    """Where the parabola is highest, as a multiple of the trial; 4 at most."""
    return promised / (2.0 * (promised - gain)) if gain < 0.875 * promised else 4.0
