"""Where the parts of a long vector lie."""

from collections.abc import Iterable
from itertools import accumulate, pairwise


def consecutive_slices(sizes: Iterable[int]) -> list[slice]:
    """Slices of these sizes that follow one another from 0."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]
