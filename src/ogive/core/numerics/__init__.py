"""Numerical methods that know nothing of items or persons.

- Compiled kernels: `jit` has the decorators, `simd` and `simd_matrices` the arithmetic on eight numbers at once, and
  `threads` spreads blocks of work over the cores. `numba_internals` alone uses numba's private names.
- Integration: `quadrature` has the fixed rules, `importance` adapts to one awkward density, `propagation` has the
  steps of expectation propagation, and `lord_wingersky` gives the distribution of a sum.
- Linear algebra: `normal`, `gram`, `least_squares` and `covariance`. `optimisers` finds maxima.
"""
