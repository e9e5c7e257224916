"""The order in which the levels of all factors are eliminated, chosen to keep the Cholesky factor sparse."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spilu

from ogive.core.numerics.arrays import Bools, Ints

# So few levels are factorised as a dense matrix sooner than they are ordered.
_FEW = 1_200
# Past these, in products and as a share of all pairs, the graph of what remains is taken to be dense.
_LARGEST_PRODUCT = 2e9
_DENSE = 0.2


def elimination_order(levels: Ints, left: Ints, right: Ints, nested: bool) -> Ints:
    """A permutation of the levels of all factors, numbered one factor after another.

    `levels` (F,) counts them, and `left` and `right` (E,) list the pairs that share a row. Nested factors go from the
    finest to the coarsest, which fills nothing in. Otherwise the finest goes first, and the rest by minimum degree.
    """
    starts = np.cumsum(levels) - levels
    ranked = np.argsort(-levels, kind="stable")
    order = np.concatenate([starts[factor] + np.arange(levels[factor]) for factor in ranked])
    size, finest = len(order), int(levels[ranked[0]])
    if not len(left) or size <= _FEW:
        return order
    graph = sparse.csr_array((np.ones(len(left), dtype=np.float32), (left, right)), shape=(size, size))
    if nested:
        return _by_component(graph, order)
    graph = (graph + graph.T)[order][:, order]
    first = 0 if graph[:finest, :finest].nnz else finest
    if size - first <= _FEW or (remainder := _remainder(graph, first)) is None:
        return order
    hubs = np.diff(remainder.indptr) > 10 * np.sqrt(size - first)
    kept = np.concatenate([np.arange(first), first + _minimum_degree(remainder, ~hubs)])
    kept = kept[_by_component(graph[kept][:, kept], np.arange(len(kept)))]
    return order[np.concatenate([kept, first + np.flatnonzero(hubs)])]


def _by_component(graph: sparse.csr_array, order: Ints) -> Ints:
    """Gather the levels of each independent group, the largest group last, keeping their order within it."""
    count, labels = connected_components(graph, directed=False)
    return order[np.argsort((np.bincount(labels) * count + np.arange(count))[labels[order]], kind="stable")]


def _remainder(graph: sparse.csr_array, first: int) -> sparse.csr_array | None:
    """The graph left by eliminating the `first` levels, which are not linked to each other; None if it is dense."""
    links = graph[:first, first:]
    if np.square(np.diff(links.indptr), dtype=float).sum() > _LARGEST_PRODUCT:
        return None
    remainder = graph[first:, first:] + links.T.tocsr() @ links
    return None if remainder.nnz > _DENSE * remainder.shape[0] ** 2 else remainder


def _minimum_degree(graph: sparse.csr_array, chosen: Bools) -> Ints:
    """The chosen nodes in SuperLU's order, which SciPy gives only with a factorisation: so one that drops all."""
    nodes = np.flatnonzero(chosen)
    if len(nodes) < 2:
        return nodes
    links = sparse.csc_array(graph[nodes][:, nodes], dtype=float)
    links.data[:] = 1e-9
    matrix = sparse.csc_array(links + sparse.eye_array(len(nodes)))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    options = {"SymmetricMode": True}
    dropped = spilu(matrix, drop_tol=1.0, fill_factor=1, permc_spec="MMD_AT_PLUS_A", options=options)
    return nodes[np.argsort(dropped.perm_c)]
