"""Progress through a computation of several stages."""

from ogive.core.numerics.progress import Progress


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """The `Progress` of a stage that takes the whole from one fraction to another."""
    return lambda fraction, message: progress(start + (end - start) * fraction, message)
