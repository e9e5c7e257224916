"""Horn's (1965) parallel analysis, by permutations (Buja and Eyuboglu 1992) and on polychoric correlations.

Each item's responses are shuffled among those who answered it. That keeps its margin and who answered what, and leaves
the items independent, so the eigenvalues of such data are those of chance.
"""

import numpy as np

from ogive.core.irt.factors.polychoric import polychoric
from ogive.core.irt.models.responses import MISSING
from ogive.core.numerics.arrays import Codes, Floats, Ints
from ogive.core.numerics.progress import Progress, silent


def eigenvalues(correlations: Floats) -> Floats:
    """From the largest down. A pair without a correlation counts as uncorrelated."""
    return np.asarray(np.linalg.eigvalsh(np.nan_to_num(correlations))[::-1])


def chance_eigenvalues(
    codes: Codes, weights: Floats, size: Ints, replications: int, seed: int, progress: Progress = silent
) -> Floats:
    """Shape (replications, J)."""
    rng = np.random.default_rng(seed)
    shuffled = codes.T.copy()
    given = shuffled != MISSING
    found = []
    for done in range(replications):
        for responses, answered in zip(shuffled, given, strict=True):
            responses[answered] = rng.permutation(responses[answered])
        found.append(eigenvalues(polychoric(np.ascontiguousarray(shuffled.T), weights, size)))
        progress((done + 1) / replications, f"Permutation {done + 1:,} of {replications:,}")
    return np.array(found)


def factors_above(observed: Floats, chance: Floats) -> int:
    """How many of the first eigenvalues all exceed those of chance."""
    return int(np.cumprod(observed > chance).sum())
