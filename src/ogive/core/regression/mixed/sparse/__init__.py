"""Sparse Cholesky factors whose last columns, where crossed factors fill them in, are dense."""
