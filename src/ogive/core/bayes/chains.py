"""Chains of the No-U-Turn sampler (Hoffman and Gelman, 2014), run by nutpie on its own threads."""

import ctypes
import os
import timeit
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from ogive.core.bayes.density import point_at
from ogive.core.bayes.directions import signs
from ogive.core.bayes.layout import Layout, coordinates_of, scale_places
from ogive.core.bayes.targets import Target
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.threads import thread_count

# Where θ is integrated out, a draw gives its exact moments, so this many are plenty.
_SCORED_DRAWS = 400
_POLL_SECONDS = 0.1
# With a gradient of fewer seconds, threads lose more in passing Python's lock than they gain.
_QUICK_GRADIENT = 2.5e-5


@dataclass(frozen=True)
class Settings:
    chains: int = 4
    warmup: int = 1_000
    draws: int = 1_000
    seed: int = 0
    target_accept: float = 0.8
    max_depth: int = 10


class Chains(NamedTuple):
    """C chains of T draws after the warm-up, not yet turned. θ is taken in the directions of the start's slopes."""

    values: Floats  # (C, T, P)
    divergent: Bools  # (C, T)
    cut_short: Bools  # (C, T) the trajectory reached the greatest depth
    steps: Floats  # (C, T)
    step_sizes: Floats  # (C,)
    theta: Floats  # (N, D)
    theta_sd: Floats  # (N, D)


class _Recorder:
    """Sees each of one chain's draws, the warm-up's too: counts them, and sums θ's moments so that none is stored."""

    def __init__(self, target: Target, start: Floats, settings: Settings) -> None:
        self.target, self.along, self.warmup = target, start[: len(target.layout.axis)], settings.warmup
        self.every = 1 if target.method == "sampled" else max(1, settings.chains * settings.draws // _SCORED_DRAWS)
        self.seen = self.scored = 0
        self.sums: Any = 0.0

    def __call__(self, x: Floats) -> dict[str, Floats]:
        layout, x = self.target.layout, np.array(x)
        values = point_at(layout, x).values
        if self.seen >= self.warmup and (self.seen - self.warmup) % self.every == 0:
            first, second = self.target.moments(x)
            self.sums += np.stack((first * signs(layout, values, self.along), second))
            self.scored += 1
        self.seen += 1
        return {"values": values}


def load_nutpie() -> ModuleType:
    """It takes seconds to import, so only a process that samples does."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            import_module("nutpie.compiled_pyfunc")
        except OSError:
            # ArviZ 0.x, which nutpie imports, writes a stamp in the user's cache folder, and that may be read-only.
            with TemporaryDirectory() as folder, patch.dict(os.environ, XDG_CACHE_HOME=folder):
                import_module("nutpie.compiled_pyfunc")
    return import_module("nutpie")


def run_chains(target: Target, start: Floats, settings: Settings, progress: Progress = silent) -> Chains:
    """The chains set out from scattered points about the parameters `start` (P,). If `progress` raises, they stop."""
    nutpie, scatter = load_nutpie(), _scatter(target.layout, start, target.size)
    recorders: list[_Recorder] = []

    def new_recorder(*_: int) -> _Recorder:
        """nutpie asks once for each chain and once more, and gives 0 as every chain's number."""
        recorders.append(recorder := _Recorder(target, start, settings))
        return recorder

    def density() -> Callable[[Floats], tuple[float, Floats]]:
        """Asked for on each chain's thread."""
        # Never released, on purpose: Python would make and map this thread's state anew for every gradient.
        ctypes.pythonapi.PyGILState_Ensure()
        return target.density

    model = nutpie.compiled_pyfunc.from_pyfunc(
        target.size,
        density,
        new_recorder,
        [np.dtype(np.float64)],
        [(target.layout.parameters,)],
        ["values"],
        make_initial_point_fn=scatter,
    )
    # The first call compiles, here where a failure is an ordinary exception.
    seconds = min(timeit.repeat(partial(target.density, scatter(0)), number=1, repeat=4))
    sampler = nutpie.sample(
        model,
        draws=settings.draws,
        tune=settings.warmup,
        chains=settings.chains,
        cores=min(settings.chains, thread_count()) if seconds > _QUICK_GRADIENT else 1,
        seed=settings.seed,
        target_accept=settings.target_accept,
        maxdepth=settings.max_depth,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    trace = _await(sampler, recorders, settings, progress)
    # The order in which the threads began must not decide the last bits of a sum.
    recorders.sort(key=lambda own: np.asarray(own.sums).tobytes())
    first, second = sum((own.sums for own in recorders), np.zeros(1)) / sum(own.scored for own in recorders)
    stats = {
        name: np.asarray(trace.sample_stats[name]) for name in ("diverging", "maxdepth_reached", "n_steps", "step_size")
    }
    return Chains(
        np.asarray(trace.posterior["values"]),
        stats["diverging"],
        stats["maxdepth_reached"],
        stats["n_steps"].astype(np.float64),
        stats["step_size"].mean(axis=1),
        first,
        np.sqrt(np.maximum(second - first**2, 0.0)),
    )


def _await(sampler: Any, recorders: list[_Recorder], settings: Settings, progress: Progress) -> Any:
    total = settings.chains * (settings.warmup + settings.draws)
    while True:
        try:
            done = sum(own.seen for own in recorders)
            progress(done / total, f"Sampling: {done:,} of {total:,} draws, warm-up included")
        except BaseException:
            sampler.cancel()
            raise
        with suppress(TimeoutError):
            return sampler.wait(timeout=_POLL_SECONDS)


def _scatter(layout: Layout, start: Floats, size: int) -> Callable[[int], Floats]:
    """Starting points that lie wider apart than most posteriors, as R-hat needs, but keep the slopes' signs."""
    centre, slopes, scales = coordinates_of(layout, start), len(layout.axis), scale_places(layout)
    reach = np.full(layout.parameters, 0.5)
    reach[:slopes], reach[scales - 1], reach[layout.start[-1] :] = 0.5 * centre[:slopes], 0.5 * start[scales], 0.25

    def point(seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        return np.append(centre + reach * rng.uniform(-1, 1, len(centre)), rng.normal(size=size - len(centre)))

    return point
