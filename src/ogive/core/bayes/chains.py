"""Chains of the No-U-Turn sampler (Hoffman and Gelman, 2014), run by nutpie on its own threads."""

import ctypes
import os
import timeit
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from ogive.core.bayes.density import coordinates_of, point_at
from ogive.core.bayes.directions import common_direction, orient, signs
from ogive.core.bayes.layout import Layout, scale_places
from ogive.core.bayes.targets import Target
from ogive.core.numerics.arrays import Bools, Floats
from ogive.core.numerics.progress import Progress, silent
from ogive.core.numerics.threads import thread_count

# Where θ is integrated out, a draw gives its exact moments, so this many are plenty.
_SCORED_DRAWS = 400
_POLL_SECONDS = 0.1
# With a gradient of fewer seconds, threads lose more in passing Python's lock than they gain.
_QUICK_GRADIENT = 2.5e-5
# How far the chains start from the rough parameters: a share of a slope or of a normal item's scale, and otherwise
# in the sampler's coordinates.
_ITEM_SCATTER, _CORRELATION_SCATTER = 0.5, 0.25
# The pilot chain's warm-up and draws. It need only find roughly where the posterior lies.
_PILOT_WARMUP, _PILOT_DRAWS = 60, 40
# A shorter run, over all its chains and with its warm-up, would spend more than a tenth of its time on a pilot.
_SHORTEST_PILOTED_RUN = 1_000


@dataclass(frozen=True)
class Settings:
    chains: int = 4
    warmup: int = 1_000
    draws: int = 1_000
    seed: int = 0
    target_accept: float = 0.8
    max_depth: int = 10


class Chains(NamedTuple):
    """C chains of T draws after the warm-up, not yet turned. θ already points the way that `orient` will turn them."""

    values: Floats  # (C, T, P)
    divergent: Bools  # (C, T)
    cut_short: Bools  # (C, T) the trajectory reached the greatest depth
    steps: Floats  # (C, T)
    step_sizes: Floats  # (C,)
    theta: Floats  # (N, D)
    theta_sd: Floats  # (N, D)


class _Recorder:
    """Sees each of one chain's draws, the warm-up's too: counts them, and sums θ's moments so that none is stored.

    Each θ is turned to agree with the chain's earlier slopes, which are summed as they were turned.
    """

    def __init__(self, target: Target, start: Floats, settings: Settings) -> None:
        self.target = target
        self.warmup = settings.warmup
        self.every = 1 if target.method == "sampled" else max(1, settings.chains * settings.draws // _SCORED_DRAWS)
        self.seen = self.scored = 0
        self.slope_sums = start[: len(target.layout.axis)].copy()
        self.squared_slope_sums = self.slope_sums**2 + np.finfo(float).tiny
        self.theta_sums = self.squared_theta_sums = np.zeros((1, 1))

    def __call__(self, x: Floats) -> dict[str, Floats]:
        layout = self.target.layout
        x = np.array(x)
        values = point_at(layout, x).values
        if (self.seen - self.warmup) % self.every == 0:
            slopes = values[: len(layout.axis)]
            turn = signs(layout, slopes, self.slope_sums / self.squared_slope_sums)
            self.slope_sums += slopes * turn[layout.axis]
            self.squared_slope_sums += slopes**2
            if self.seen >= self.warmup:
                theta, squared_theta = self.target.moments(x)
                self.theta_sums = self.theta_sums + theta * turn
                self.squared_theta_sums = self.squared_theta_sums + squared_theta
                self.scored += 1
        self.seen += 1
        return {"values": values}


def _scores(layout: Layout, recorders: list[_Recorder], values: Floats) -> tuple[Floats, Floats]:
    """θ's posterior mean and SD over all chains, whose draws are `values`."""
    direction = common_direction(layout, values)
    # The order in which the threads began must not decide the last bits of a sum.
    chains = sorted(recorders, key=lambda chain: chain.theta_sums.tobytes())
    count = sum(chain.scored for chain in chains)
    total = squares = np.zeros((1, 1))
    for chain in chains:
        total = total + chain.theta_sums * signs(layout, chain.slope_sums, direction)
        squares = squares + chain.squared_theta_sums
    mean = total / count
    return mean, np.sqrt(np.maximum(squares / count - mean**2, 0.0))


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
    """The chains set out from scattered points about the parameters `start` (P,). If `progress` raises, they stop.

    Where θ is sampled, its coordinates are first tuned to the means of a short pilot chain. Under those of a rough
    `start`, a steep item's slope moves only as fast as everybody's θ does, and gets far fewer effective draws.
    """
    if target.tuned_to and settings.chains * (settings.warmup + settings.draws) >= _SHORTEST_PILOTED_RUN:
        short = replace(settings, chains=1, warmup=_PILOT_WARMUP, draws=_PILOT_DRAWS)
        pilot = _sample(target, start, short, lambda *_: progress(0.0, "Sampling: a pilot chain"))
        target = target.tuned_to(orient(target.layout, pilot.values[0]).mean(axis=0))
    return _sample(target, start, settings, progress)


def _sample(target: Target, start: Floats, settings: Settings, progress: Progress) -> Chains:
    nutpie = load_nutpie()
    scatter = _scatter(target.layout, start, target.size)
    recorders: list[_Recorder] = []

    def new_recorder(*_: int) -> _Recorder:
        """nutpie asks once for each chain and once more, and gives 0 as every chain's number."""
        recorder = _Recorder(target, start, settings)
        recorders.append(recorder)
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
    values = np.asarray(trace.posterior["values"])
    theta, theta_sd = _scores(target.layout, recorders, values)
    return Chains(
        values=values,
        divergent=np.asarray(trace.sample_stats["diverging"]),
        cut_short=np.asarray(trace.sample_stats["maxdepth_reached"]),
        steps=np.asarray(trace.sample_stats["n_steps"], np.float64),
        step_sizes=np.asarray(trace.sample_stats["step_size"]).mean(axis=1),
        theta=theta,
        theta_sd=theta_sd,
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
    centre = coordinates_of(layout, start)
    slopes = slice(len(layout.axis))
    scales = scale_places(layout)
    reach = np.full(layout.parameters, _ITEM_SCATTER)
    reach[slopes] *= centre[slopes]
    reach[scales - 1] *= start[scales]  # the normal items' intercepts
    reach[layout.start[-1] :] = _CORRELATION_SCATTER

    def point(seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        return np.append(centre + reach * rng.uniform(-1, 1, len(centre)), rng.normal(size=size - len(centre)))

    return point
