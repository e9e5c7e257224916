"""Mixed models: η = Xβ + ZΛu with spherical u, in the notation of Bates, Mächler, Bolker and Walker (2015).

Λ is block diagonal, with one lower-triangular block for each grouping factor that repeats over its levels, and θ
lists its free entries. Every fit rests on the sparse Cholesky factor of M = Λ′Z′WZΛ + I.
"""
