"""Quadrature rules."""

from typing import Literal

from ogive.core.analyses.scores.schema import Interval, Points
from ogive.core.banks.schema import Matrix, Vector
from ogive.core.schemas.base import Request, Result, Seed


class QuadratureRequest(Request):
    """A rule for expectations under a normal distribution."""

    method: Literal[
        "gauss_hermite", "rectangular", "sparse", "normal_scores", "quasi_monte_carlo", "monte_carlo", "importance"
    ] = "gauss_hermite"
    points: Points | Literal[1]
    """Nodes a dimension, or draws for the Monte Carlo methods."""
    range: Interval | None = None
    """For `rectangular`: the first and last node of every dimension. By default the mean ± 6 SD."""
    mean: Vector | None = None
    """Zeros unless given. It or `covariance` sets the number of dimensions."""
    covariance: Matrix | None = None
    """The identity unless given."""
    seed: Seed = 0


class Quadrature(Result):
    """Nodes in ascending order, by the first dimension and then the next, with weights that sum to 1."""

    nodes: list[list[float]]
    weights: list[float]
