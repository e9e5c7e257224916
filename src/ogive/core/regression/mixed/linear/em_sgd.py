"""EM whose M-step moves the coefficients by stochastic gradient descent over mini-batches of rows.

The missing data are the effects centred on what X predicts of them (Meng and van Dyk 1997), without which a
coefficient that is constant within groups would crawl. The loss is the sum of squares of the rows' conditional
residuals and of the effects u. Each epoch's gradients are corrected by the full gradient at its start (SVRG; Johnson
and Zhang 2013), so their noise dies away as β settles.
"""

import numpy as np

from ogive.core.numerics.arrays import Floats
from ogive.core.regression.mixed.linear import em
from ogive.core.regression.mixed.linear.profile import Profile
from ogive.core.regression.mixed.random_design import RandomDesign

# The schedule of one M-step, found by trial. The rate in epoch e is 1/(1 + decay·e).
_EPOCHS = 6
_BATCHES = 32
_DECAY = 0.1
# M-steps for β alone at the final θ. The last search may have ended at another maximum, far from this one's β.
_SETTLING_STEPS = 4


class StochasticUpdate:
    """An update of θ that carries its own contrast (−β, 1) from call to call. `columns` is C (N, P + 1)."""

    def __init__(self, design: RandomDesign, columns: Floats, weights: Floats, seed: int) -> None:
        self._design = design
        self._columns = columns
        self._root_weights = np.sqrt(weights)[:, None]
        self._random = np.random.default_rng(seed)
        self._row_order = self._random.permutation(len(columns))
        self._contrast = np.eye(columns.shape[1])[-1]

    def __call__(self, point: Profile) -> Floats:
        self._descend(point)
        return em.update(point, self._contrast)

    def settled_contrast(self, point: Profile) -> Floats:
        for _ in range(_SETTLING_STEPS):
            self._descend(point)
        return self._contrast

    def _descend(self, point: Profile) -> None:
        # Along these axes the whole loss has curvature 1, so no batch is too steep for a rate of 1.
        axes = point.inverse_root[:, :-1]
        batches = self._batches(point, np.column_stack([axes, self._contrast]))
        shift = np.zeros(axes.shape[1])
        for epoch in range(_EPOCHS):
            anchor = shift.copy()
            mean_gradient = sum(batch[:, :-1].T @ (batch @ np.append(anchor, 1.0)) for batch in batches) / _BATCHES
            for number in self._random.permutation(_BATCHES):
                x = batches[number][:, :-1]
                gradient = mean_gradient + x.T @ (x @ (shift - anchor))
                shift -= gradient / (1.0 + _DECAY * epoch)
        self._contrast = self._contrast + axes @ shift

    def _batches(self, point: Profile, combinations: Floats) -> list[Floats]:
        """For the responses C·`combinations`, each batch's conditional residuals above its share of the effects."""
        modes = point.modes(combinations)
        predicted = self._design.times(point.layout.times(point.roots, modes))
        residuals = self._root_weights * (self._columns @ combinations - predicted)
        row_batches = np.array_split(np.take(residuals, self._row_order, axis=0), _BATCHES)
        return [np.concatenate(parts) for parts in zip(row_batches, np.array_split(modes, _BATCHES), strict=True)]
