"""Sparse Cholesky factors whose last columns, where crossed factors fill them in, are dense.

`ordering` permutes the levels to keep the factor sparse, and `symbolic` finds once where it has entries. `cholesky`
then factorises, solves and inverts at each θ, with the loops in `kernels` for the sparse columns (the "head") and
LAPACK for the dense ones (the "tail"). Davis (2006) describes the sparse methods.
"""
