"""What a user says about how θ is integrated out."""

from dataclasses import dataclass

from ogive.core.numerics import quadrature

MULTIDIMENSIONAL_TOLERANCE = 0.005
_DEFAULT_DRAWS = 8192
# By default a product rule has so many points a dimension, or fewer if it would pass so many nodes.
_FIXED_POINTS, _FIXED_NODES = 61, 100_000
_ADAPTIVE_POINTS, _ADAPTIVE_NODES = 21, 3000
_FEWEST_POINTS = 3
# Up to so many dimensions, the points that keep a sparse grid to about as many nodes.
_SPARSE_POINTS = {4: 21, 5: 13, 6: 11, 8: 7, 20: 5, 50: 3}


@dataclass(frozen=True)
class Integration:
    """How to integrate over θ. None asks for the default."""

    method: str = "auto"
    points: int | None = None
    bounds: tuple[float, float] | None = None
    seed: int = 0
    tolerance: float | None = None

    def size(self, dimensions: int) -> int:
        """`points`; by default as many a dimension as keep a grid to about 100,000 nodes, but at least 3."""
        if self.method in quadrature.RANDOM:
            return self.points or _DEFAULT_DRAWS
        if self.method == "sparse" and dimensions > 3:
            return self.points or max(points for most, points in _SPARSE_POINTS.items() if dimensions <= most)
        most, nodes = (
            (_ADAPTIVE_POINTS, _ADAPTIVE_NODES) if self.method == "adaptive" else (_FIXED_POINTS, _FIXED_NODES)
        )
        return self.points or min(most, max(int(nodes ** (1 / dimensions)), _FEWEST_POINTS))
