"""A posterior as the sampler takes it, with θ integrated out where that is exact or cheap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ogive.core.bayes import lattice, persons
from ogive.core.bayes.layout import Layout, correlation_matrix, items_at, values_of
from ogive.core.bayes.priors import Priors
from ogive.core.bayes.responses import Rows
from ogive.core.irt.calibration.search.starts import response_spreads, starting_models
from ogive.core.irt.integration import pair_lattice
from ogive.core.irt.integration.marginal.centres import modes
from ogive.core.irt.integration.marginal.closed_form import ClosedForm
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.counts import category_counts
from ogive.core.irt.models.items import select
from ogive.core.irt.models.likelihood_table import category_curves
from ogive.core.irt.models.model import Model, Structure
from ogive.core.irt.models.populations import moment_row
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics import quadrature, simd
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.memory import reuse_freed_memory

Method = Literal["closed_form", "lattice", "sampled"]


@dataclass(frozen=True, eq=False)
class Target:
    """`density` gives the log density and its gradient at `size` coordinates, of which the parameters' are the first.

    `moments` gives θ and θ² (N, D) for the sample's rows: their means given the parameters, unless θ is sampled.
    `nodes` says how many a lattice would need for some parameters. Where θ is sampled, `tuned_to` gives the same
    posterior in coordinates that suit some parameters.
    """

    method: Method
    layout: Layout
    size: int
    density: Callable[[Floats], tuple[float, Floats]]
    moments: Callable[[Floats], tuple[Floats, Floats]]
    nodes: Callable[[Floats], float] = lambda values: 0.0
    tuned_to: Callable[[Floats], "Target"] | None = None


def method_for(layout: Layout) -> Method:
    if not layout.size.any():
        return "closed_form"
    return "lattice" if lattice.serves(layout) else "sampled"


def prepare(
    bank: Bank, layout: Layout, priors: Priors, responses: Responses, method: Method | None = None
) -> tuple[Target, Floats, Sample]:
    """The posterior for items of the form of the `bank`'s, rough parameters (P,), and the rows of its θ."""
    method = method or method_for(layout)
    items = bank.arrays
    reuse_freed_memory()
    sample = Sample.of(responses, pool=method == "lattice")
    structure = Structure.of(bank, False, response_spreads(items, sample), correlated=layout.correlated)
    guess = starting_models(items, structure, sample, "normal")[0]
    start = values_of(layout, guess.items, guess.normals[0].covariance)
    return _target(layout, priors, sample, guess, method), start, sample


def _target(layout: Layout, priors: Priors, sample: Sample, guess: Model, method: Method) -> Target:
    """The `guess` bears on efficiency alone."""
    gaps = _gap_counts(layout, sample)
    size = layout.parameters
    if method == "lattice":
        patterns = pair_lattice.patterns_of(layout.size, layout.axis, sample.responses.codes, sample.weights)
        return Target(
            method,
            layout,
            size,
            lambda x: lattice.log_density(x, layout, priors, gaps, patterns),
            lambda x: lattice.moments(x, layout, patterns),
            lambda values: lattice.nodes_needed(layout, patterns.answered, values),
        )
    rows = pooled = _rows(layout, sample, guess)
    if method == "closed_form":
        pooled = _rows(layout, ClosedForm(guess, sample).pooled(guess), guess)
    else:
        size += rows.weights.size * layout.dimensions

    def moments(x: Floats) -> tuple[Floats, Floats]:
        blocks = np.zeros((len(rows.weights), 2, layout.dimensions, simd.WIDTH))
        persons.log_density(x, layout, priors, gaps, rows, blocks)
        theta, variances = np.moveaxis(blocks, (1, 2), (0, -1)).reshape(2, -1, layout.dimensions)[:, : len(sample)]
        return theta, theta**2 + variances if method == "closed_form" else theta**2

    unwanted = np.zeros((0, 2, layout.dimensions, simd.WIDTH))

    def density(x: Floats) -> tuple[float, Floats]:
        return persons.log_density(x, layout, priors, gaps, pooled, unwanted)

    def tuned_to(values: Floats) -> Target:
        population = moment_row(np.zeros(layout.dimensions), correlation_matrix(layout, values))
        better_guess = replace(guess, items=items_at(layout, guess.items, values), groups=population[None])
        return _target(layout, priors, sample, better_guess, method)

    return Target(method, layout, size, density, moments, tuned_to=tuned_to if method == "sampled" else None)


def _gap_counts(layout: Layout, sample: Sample) -> Floats:
    """At each intercept (P,), how many responses lie between it and the one before."""
    gaps = np.zeros(layout.parameters)
    counts = category_counts(sample.responses.codes, sample.weights, layout.size)
    for j in np.flatnonzero(layout.size > 2):
        gaps[layout.start[j] + 1 : layout.start[j + 1]] = counts[j][1:-1]
    return gaps


def _rows(layout: Layout, sample: Sample, guess: Model) -> Rows:
    """The last block is filled with persons who answered nothing, whose density integrates to a constant."""
    codes, values = sample.responses
    given = codes != MISSING
    targets = np.where(given, values if values.size else 0.0, 0.0)
    curvatures = given.astype(np.float64)
    if layout.size.any():
        _fit_sites(guess, sample, targets, curvatures)
    weights = _in_blocks(sample.weights[:, None], 1.0)[:, 0].copy()
    return Rows(
        _in_blocks(codes, MISSING), _in_blocks(targets, 0), _in_blocks(curvatures, 0), weights, sample.weights @ given
    )


def _in_blocks(table: np.ndarray, filling: float) -> np.ndarray:
    padded = np.pad(table, ((0, simd.padded(len(table)) - len(table)), (0, 0)), constant_values=filling)
    return np.ascontiguousarray(padded.reshape(-1, 8, table.shape[1]).transpose(0, 2, 1))


def _fit_sites(guess: Model, sample: Sample, targets: Floats, curvatures: Floats) -> None:
    """Give each categorical response the mean slope and curvature of its log-likelihood over the person's posterior."""
    items = guess.items
    mean, covariance = modes(guess, sample)
    rule = quadrature.gauss_hermite(5)
    for j in np.flatnonzero(items.size):
        given = np.flatnonzero(sample.responses.codes[:, j] != MISSING)
        z_mean = mean[given] @ items.slopes[j]
        z_sd = np.sqrt(covariance[given] @ items.slopes[j] @ items.slopes[j])
        z = z_mean + rule.nodes * z_sd  # (nodes, persons)
        item = select(items, np.array([j]))
        observed = (np.tile(sample.responses.codes[given, j], len(z)), np.arange(z.size))
        first, second = (
            rule.weights @ category_curves(item, z.reshape(1, -1), order)[observed].reshape(z.shape) for order in (1, 2)
        )
        mean_intercept = item.parameters[: items.size[j] - 1].mean()
        curvatures[given, j] = -second
        targets[given, j] = first - second * (z_mean + mean_intercept)
