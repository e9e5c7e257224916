"""Sparse stand-ins for the information matrix, which steer the search and give the errors a yardstick.

An item's block is its complete-data information, as in EM. For the distribution of θ that would not do: the
complete-data information Σ⁻¹ grows without bound as Σ nears singular, while the data's does not, and EM's steps
shrink to nothing. So each person is taken to give θ plus a normal error of covariance E, and the block is Fisher's
information under N(μ, Σ + E). With the items fixed, a step in this metric is one of Fisher scoring.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import NormalPopulation, moment_row
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats, Ints

# No direction of θ is taken to be measured less reliably than this, which integration could not tell from 0.
_LEAST_RELIABILITY = 1e-4


class Entries(NamedTuple):
    """Of a sparse matrix (P, P) in the natural parameters. Entries at the same place add up."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def joined(cls, parts: "list[Entries]") -> "Entries":
        return cls._make(np.concatenate(field) for field in zip(*parts, strict=True))


def in_x(parameters: Parameters, x: Floats, parts: list[Entries]) -> sparse.csc_array:
    """The sum of some parts and of the priors' information, in the search's coordinates."""
    natural = parameters.natural(x)
    diagonal = np.arange(len(x))
    prior = Entries(diagonal, diagonal, np.abs(parameters.log_prior(natural.values).curvature))
    rows, columns, values = Entries.joined([*parts, prior])
    values = values * natural.first_derivative[rows] * natural.first_derivative[columns]
    return sparse.csc_array((values, (rows, columns)), (len(x), len(x)))


def item_information(parameters: Parameters, lower: Floats) -> Entries:
    """The items' symmetric blocks, from their lower triangles (J, W, W)."""
    column = parameters.slots.column
    j, a, b = np.nonzero((column >= 0)[:, :, None] & (column >= 0)[:, None])
    rows, columns = column[j, a], column[j, b]
    values = lower[j, np.maximum(a, b), np.minimum(a, b)]
    if parameters.formula is None:
        return Entries(rows, columns, values)
    by_column = sparse.csr_array((values, (rows, columns)), (parameters.column_count,) * 2)
    in_values = (parameters.expansion.T @ by_column @ parameters.expansion).tocoo()
    return Entries(in_values.row, in_values.col, in_values.data)


def latent_information(parameters: Parameters, sample: Sample, model: Model) -> Entries:
    """Fisher's information about the groups' rows and the coefficients, if each person's θ were observed."""
    feature, number = latent_terms(model)
    parts = []
    for group, population in enumerate(model.populations):
        # A continuous distribution's information is the same at any shift.
        design = sample.design[:1] if model.latent.nodes is None else sample.design[sample.groups[group]]
        in_row = population.information(model.shift(design))
        columns = parameters.latent_columns(group)
        free = np.flatnonzero(columns >= 0)
        cross_products = sample.cross_products[group][np.ix_(feature[free], feature[free])]
        matrix = cross_products * in_row[np.ix_(number[free], number[free])]
        a, b = np.nonzero(matrix)
        parts.append(Entries(columns[free][a], columns[free][b], matrix[a, b]))
    return Entries.joined(parts)


def latent_terms(model: Model) -> tuple[Ints, Ints]:
    """For each of `Parameters.latent_columns`, the entry of (1, x) that it multiplies and the number that it moves."""
    width = model.groups.shape[1]
    covariate, shifted = np.indices(model.coefficients.shape).reshape(2, -1)
    feature = np.concatenate((np.zeros(width, np.int64), covariate + 1))
    return feature, np.concatenate((np.arange(width), shifted))


def with_measurement_error(model: Model, posterior_covariances: Floats) -> Model:
    """The model with Σ + E for each group's Σ, where E would give that group's mean posterior covariance V.

    With Σ = LL′, the reliability of the whitened θ is R = I − L⁻¹VL⁻ᵀ, and Σ + E = LR⁻¹L′.
    """
    if model.latent.nodes is not None:
        return model
    rows = []
    for population, posterior in zip(model.normals, posterior_covariances, strict=True):
        reliabilities, axes = _reliabilities(population, posterior)
        root = population.normal.factor @ axes / np.sqrt(reliabilities)
        rows.append(moment_row(population.mean, root @ root.T))
    return replace(model, groups=np.array(rows))


def least_reliability(model: Model, posterior_covariances: Floats) -> float:
    """Of any direction of θ in any group. It is low where the items hardly tell two dimensions apart."""
    pairs = zip(model.normals, posterior_covariances, strict=True)
    return min(float(_reliabilities(population, posterior)[0].min()) for population, posterior in pairs)


def _reliabilities(population: NormalPopulation, posterior_covariance: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues and eigenvectors of R."""
    unexplained, axes = np.linalg.eigh(population.whitener @ posterior_covariance @ population.whitener.T)
    # Far from the maximum, asymptotes can make posteriors wider than the prior, and a reliability negative.
    return np.clip(np.abs(1.0 - unexplained), _LEAST_RELIABILITY, 1.0), axes
