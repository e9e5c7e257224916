"""Mixed models: η = Xβ + ZΛu with spherical u, in the notation of Bates, Mächler, Bolker and Walker (2015).

Λ is block diagonal, with one lower-triangular block (a "root") for each grouping factor that repeats over its levels,
and θ lists its free entries. Every fit rests on the sparse Cholesky factor of M = Λ′Z′WZΛ + I. In shapes, N counts the
rows, P the columns of X, Q all random effects, K one level's effects, and T the entries of θ. `ztz` is Z′WZ.

- `grouping` is a factor as given, `layout` places θ and the effects, and `checks` refuses what cannot be fitted.
- `random_design` stands for Z, through `row_block` and `row_kernels`. `pattern` holds matrices shaped like Z′WZ, which
  `sparse/` factorises.
- `linear/` and `generalised/` each define a likelihood. `search` maximises it with the help of `information`,
  `restarts` looks for a higher maximum, and `fit` holds the result. `limits` finds its profile intervals.
"""
