"""Binomial and Poisson mixed models by the Laplace approximation or adaptive Gauss–Hermite quadrature."""
