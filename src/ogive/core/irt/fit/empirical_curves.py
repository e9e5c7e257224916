"""Observed category proportions along θ, to hold against the items' curves.

Each person is spread over the bins by a normal with their posterior mean and SD, as in Stone's (2000) pseudo-counts.
Binning the point estimates instead would make every item look steeper than it is, since each helped to place them.
"""

import numpy as np
from scipy.special import ndtr

from ogive.core.numerics.arrays import Codes, Floats, Ints


class Bins:
    """Running totals for some items on one dimension. `edges` (B + 1,) rise; `sizes` (J,) count the categories."""

    def __init__(self, edges: Floats, sizes: Ints) -> None:
        self.edges = edges
        self.counts = np.zeros((len(sizes), int(sizes.max(initial=1)), len(edges) - 1))  # (J, K + 1, B)
        self.persons = np.zeros(len(edges) - 1)  # by their point estimates, the end bins taking all beyond

    def add(self, codes: Codes, theta: Floats, se: Floats) -> None:
        """Count persons with `codes` (N, J), and posterior means and SDs (N,)."""
        shares = np.diff(ndtr((self.edges - theta[:, None]) / np.maximum(se, 1e-6)[:, None]), axis=1)
        for k in range(self.counts.shape[1]):
            self.counts[:, k] += (codes == k).T @ shares
        self.persons += np.histogram(np.clip(theta, self.edges[0], self.edges[-1]), self.edges)[0]
