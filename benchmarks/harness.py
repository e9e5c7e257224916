"""Timing and reporting, shared by the benchmarks."""

import importlib
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain
from types import ModuleType
from typing import TypeVar

Value = TypeVar("Value")


def timed(
    work: Callable[[], Value], runs: int = 3, clock: Callable[[], float] = time.process_time
) -> tuple[float, Value]:
    """The least time of some runs, in CPU seconds by default, and the last result. The first run warms the kernels."""
    seconds = []
    for _ in range(runs):
        started = clock()
        value = work()
        seconds.append(clock() - started)
    return min(seconds), value


def in_turns(
    works: Mapping[str, Callable[[], Value]], rounds: int = 4, runs: int = 2
) -> dict[str, tuple[float, Value]]:
    """`timed` for each of several programs. They take turns, since a shared machine's speed drifts."""
    turns = [{name: timed(work, runs) for name, work in works.items()} for _ in range(rounds)]
    return {name: min((turn[name] for turn in turns), key=lambda found: found[0]) for name in works}


def peer(module: str) -> ModuleType | None:
    """A peer's module, or None after reporting it as absent."""
    try:
        return importlib.import_module(module)
    except ImportError:
        print(f"{module}: absent")
        return None


def report(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    print(f"\n### {title}\n")
    for row in chain((header, ["---"] * len(header)), rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def verdict(ratio: float, target: float, at_most: bool = False) -> str:
    """A measured ratio beside its target."""
    holds = ratio <= target if at_most else ratio >= target
    return f"{ratio:.2f}× (target {'≤' if at_most else '≥'} {target:g}×: {'holds' if holds else 'MISSED'})"
