"""The order in which the levels of all factors are eliminated, chosen to keep the Cholesky factor sparse.

Levels are the nodes of a graph, and are linked where they share a row. Eliminating a level links all its neighbours
to each other, and each new link is a new entry of the factor (*fill*). So levels with few neighbours should go first.
Independent parts of the graph are kept together, so that threads can take one each.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spilu

from ogive.core.numerics.arrays import Ints

# So few levels are factorised as a dense matrix sooner than they are ordered.
_FEW_LEVELS = 1_200
# Past these, in products and as a share of all pairs, the graph of what remains is taken to be dense.
_LARGEST_PRODUCT = 2e9
_DENSE_SHARE = 0.2
# A level that meets more than this many times √n of the n others is a hub, and goes last, as in COLAMD's own default.
_HUB_DEGREE = 10
# Any entry far below the identity's is dropped by the incomplete factorisation in `_minimum_degree`.
_NEGLIGIBLE_ENTRY = 1e-9


def elimination_order(levels: Ints, left: Ints, right: Ints, nested: bool) -> Ints:
    """A permutation of the levels of all factors, numbered one factor after another.

    `levels` (F,) counts them, and `left` and `right` (E,) list the pairs that share a row. Nested factors go from the
    finest to the coarsest, which fills nothing in. Otherwise the finest goes first, and the rest by minimum degree.
    """
    starts = np.cumsum(levels) - levels
    finest_first = np.argsort(-levels, kind="stable")
    order = np.concatenate([starts[factor] + np.arange(levels[factor]) for factor in finest_first])
    size = len(order)
    if not len(left) or size <= _FEW_LEVELS:
        return order
    if nested:
        coarsest = finest_first[-1]
        return _gathered(order, _ancestors(size, left, right, starts[coarsest], levels[coarsest]))
    graph = sparse.csr_array((np.ones(len(left), dtype=np.float32), (left, right)), shape=(size, size))
    graph = (graph + graph.T)[order][:, order]
    return order[_crossed_order(graph, finest=int(levels[finest_first[0]]))]


def _crossed_order(graph: sparse.csr_array, finest: int) -> Ints:
    """An order of a graph's nodes, of which the first `finest` are the levels of the finest factor."""
    size = graph.shape[0]
    # Those go first as they are, unless multiple membership links them to each other.
    first = 0 if graph[:finest, :finest].nnz else finest
    remainder = _remainder(graph, first) if size - first > _FEW_LEVELS else None
    if remainder is None:
        return np.arange(size)
    is_hub = np.diff(remainder.indptr) > _HUB_DEGREE * np.sqrt(size - first)
    rest = np.flatnonzero(~is_hub)
    # Each level that went first has linked all its neighbours. If none did, each link is a clique of two.
    cliques = graph[:first, first + rest] if first else _edges(graph[rest][:, rest])
    without_hubs = np.concatenate([np.arange(first), first + rest[_minimum_degree(cliques)]])
    _, groups = connected_components(graph[without_hubs][:, without_hubs], directed=False)
    gathered = without_hubs[_gathered(np.arange(len(without_hubs)), groups)]
    return np.concatenate([gathered, first + np.flatnonzero(is_hub)])


def _ancestors(size: int, left: Ints, right: Ints, start: int, count: int) -> Ints:
    """Which of the `count` coarsest levels, numbered from `start`, each level is nested in."""
    # This is right for the coarsest levels themselves. Every other level shares a row with just one of those.
    ancestors = np.arange(-start, size - start)
    for own, other in ((left, right), (right, left)):
        coarsest = (other >= start) & (other < start + count)
        ancestors[own[coarsest]] = other[coarsest] - start
    return ancestors


def _gathered(order: Ints, groups: Ints) -> Ints:
    """Gather the levels of each independent group, the largest group last, keeping their order within it."""
    sizes = np.bincount(groups)
    by_size_then_number = sizes * len(sizes) + np.arange(len(sizes))
    return order[np.argsort(by_size_then_number[groups[order]], kind="stable")]


def _remainder(graph: sparse.csr_array, first: int) -> sparse.csr_array | None:
    """The graph left by eliminating the `first` levels, which are not linked to each other; None if it is dense."""
    links = graph[:first, first:]
    degrees = np.diff(links.indptr)
    if np.square(degrees, dtype=float).sum() > _LARGEST_PRODUCT:
        return None
    remainder = graph[first:, first:] + links.T.tocsr() @ links
    return None if remainder.nnz > _DENSE_SHARE * remainder.shape[0] ** 2 else remainder


def _edges(graph: sparse.csr_array) -> sparse.csr_array:
    """A row for each edge, with entries at its two ends."""
    ends = np.column_stack(sparse.triu(graph, 1, format="coo").coords).ravel()
    rows = np.arange(0, len(ends) + 1, 2)
    return sparse.csr_array((np.ones(len(ends), dtype=np.float32), ends, rows), shape=(len(rows) - 1, graph.shape[1]))


def _minimum_degree(cliques: sparse.csr_array) -> Ints:
    """An order of the columns, which are linked where they share a row: COLAMD (Davis, Gilbert, Larimore and Ng 2004).

    SciPy gives it only with a factorisation of a square matrix, so the rows go below the diagonal of an identity
    matrix and the factorisation drops them all. Exact degrees order no better, and take minutes on random links.
    """
    size = cliques.shape[1]
    links = sparse.coo_array(cliques[np.diff(cliques.indptr) > 1])
    if not links.nnz:
        return np.arange(size)
    whole = size + links.shape[0]
    below = sparse.csc_array(
        (np.full(links.nnz, _NEGLIGIBLE_ENTRY), (size + links.row, links.col)), shape=(whole, whole)
    )
    matrix = below + sparse.eye_array(whole, format="csc")
    matrix.indices = matrix.indices.astype(np.intc)
    matrix.indptr = matrix.indptr.astype(np.intc)
    options = {"SymmetricMode": True}
    dropped = spilu(matrix, drop_tol=1.0, fill_factor=1, permc_spec="COLAMD", panel_size=1, options=options)
    return np.argsort(dropped.perm_c[:size])
