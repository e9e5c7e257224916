"""EM whose M-step moves the coefficients by stochastic gradient descent over mini-batches of rows."""

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.regression.mixed.linear import em
from ogive.core.regression.mixed.linear.profile import Profile
from ogive.core.regression.mixed.random_design import RandomDesign

_EPOCHS, _BATCHES, _DECAY = 6, 32, 0.1


class StochasticUpdate:
    """An update of θ that carries its own `contrast` (−β, 1) from call to call. `columns` is C (N, P + 1).

    The missing data are the effects centred on what X predicts of them (Meng and van Dyk 1997), without which a
    coefficient that is constant within groups would crawl. Each epoch's gradients are corrected by the full gradient
    at its start (Johnson and Zhang 2013), so their noise dies away as β settles.
    """

    def __init__(self, design: RandomDesign, columns: Floats, weights: Floats, seed: int) -> None:
        self.design, self.columns, self.scales = design, columns, np.sqrt(weights)[:, None]
        self.random = np.random.default_rng(seed)
        self.order = self.random.permutation(len(columns))
        self.contrast = np.eye(columns.shape[1])[-1]

    def __call__(self, point: Profile) -> Floats:
        self.descend(point)
        return em.update(point, self.contrast)

    def descend(self, point: Profile) -> None:
        """Minimise the squares of the rows' residuals and of the effects, in coordinates where no batch is steep."""
        axes = point.unmix[:, :-1]
        combinations = np.column_stack([axes, self.contrast])
        modes = point.modes(combinations)
        rows = self.scales * (self.columns @ combinations - self.design.times(point.layout.times(point.roots, modes)))
        shuffled = np.array_split(np.take(rows, self.order, axis=0), _BATCHES)
        batches = [np.concatenate(parts) for parts in zip(shuffled, np.array_split(modes, _BATCHES), strict=True)]
        shift = np.zeros(axes.shape[1])
        for epoch in range(_EPOCHS):
            anchor = shift.copy()
            mean = sum(batch[:, :-1].T @ (batch @ np.append(anchor, 1.0)) for batch in batches) / _BATCHES
            for number in self.random.permutation(_BATCHES):
                x = batches[number][:, :-1]
                shift -= (mean + x.T @ (x @ (shift - anchor))) / (1.0 + _DECAY * epoch)
        self.contrast = self.contrast + axes @ shift
