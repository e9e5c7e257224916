"""How long computations say where they are."""

from collections.abc import Callable

# Takes the fraction done and a short message. It may raise, to stop the computation.
Progress = Callable[[float, str], None]


def silent(fraction: float, message: str) -> None:
    """The `Progress` of a computation that nobody watches."""
