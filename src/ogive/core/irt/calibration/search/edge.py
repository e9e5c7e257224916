"""The edge of the covariance matrices, and how a search goes on along it.

A group's correlation matrix keeps its eigenvalues at `LEAST_EIGENVALUE` or above, which is to say that

    C = Σ − LEAST_EIGENVALUE · diag(Σ)

stays positive semidefinite. On the edge, C has a null space U, the thin axes. This is an active-set method (Nocedal and
Wright 2006, chapter 16): a step keeps U′CU at 0, by a matrix Λ of Lagrange multipliers, and an axis along which Λ is
negative is let go, since the likelihood rises inwards there. The edge is curved, so each trial is then put back on it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import LEAST_EIGENVALUE, NormalPopulation
from ogive.core.numerics.arrays import Floats

# An eigenvalue under this is as good as on the edge, and a step that would cross the edge ends on it.
_NEAR_EDGE = 1.5 * LEAST_EIGENVALUE


class Contact(NamedTuple):
    """A group that presses on the edge, along the `axes` U (D, k) of its correlations, with `multipliers` Λ (k, k)."""

    group: int
    axes: Floats
    multipliers: Floats


def is_on_edge(model: Model) -> bool:
    return any(population.least_eigenvalue < _NEAR_EDGE for population in model.populations)


def within_edge(parameters: Parameters, x: Floats) -> Floats:
    """x, with any correlation matrix that lies past the edge put on it."""
    if not np.isin("covariance", parameters.role):
        return x
    model = parameters.model(x)
    x = x.copy()
    for group, population in enumerate(model.normals):
        if population.least_eigenvalue >= LEAST_EIGENVALUE:
            continue
        values, vectors = np.linalg.eigh(_correlations(population))
        root = vectors * np.sqrt(np.maximum(values - LEAST_EIGENVALUE, 0.0))
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        off_diagonal = (1.0 - LEAST_EIGENVALUE) * (root @ root.T) * np.outer(population.normal.sd, population.normal.sd)
        i, j = population.pairs
        columns = _covariance_columns(parameters, group)[i != j]
        x[columns] = off_diagonal[i, j][i != j] / parameters.unit[columns]
    return x


def along_edge(
    parameters: Parameters, x: Floats, gradient: Floats, solve: Callable[[Floats], Floats]
) -> tuple[Floats, list[Contact]]:
    """The step `solve(gradient)`, bent so that it does not cross the edge, and the contacts that bend it."""
    model = parameters.model(x)
    step = solve(gradient)
    thin_axes = {}
    for group, population in enumerate(model.normals):
        if population.least_eigenvalue < _NEAR_EDGE:
            values, vectors = np.linalg.eigh(_correlations(population))
            thin_axes[group] = vectors[:, values < _NEAR_EDGE]

    while thin_axes:
        # One constraint for each entry of each group's U′CU.
        entries = [(g, a, b) for g, axes in thin_axes.items() for a in range(axes.shape[1]) for b in range(a + 1)]
        products = [(g, np.outer(thin_axes[g][:, a], thin_axes[g][:, b])) for g, a, b in entries]
        normals = np.array([_normal(parameters, x, model, g, product) for g, product in products])
        slack = np.array([(_room(model.normals[g]) * product).sum() for g, product in products])
        responses = np.array([solve(normal) for normal in normals])
        multipliers = np.linalg.lstsq(normals @ responses.T, -slack - normals @ step)[0]

        contacts = {g: Contact(g, axes, np.zeros((axes.shape[1],) * 2)) for g, axes in thin_axes.items()}
        for (g, a, b), multiplier in zip(entries, multipliers, strict=True):
            contacts[g].multipliers[a, b] += 0.5 * multiplier
            contacts[g].multipliers[b, a] += 0.5 * multiplier
        pressed = {g: _pressed_axes(contact) for g, contact in contacts.items()}
        if all(pressed[g].shape == axes.shape for g, axes in thin_axes.items()):
            return step + multipliers @ responses, list(contacts.values())
        thin_axes = {g: axes for g, axes in pressed.items() if axes.size}
    return step, []


def reaction(parameters: Parameters, x: Floats, contacts: list[Contact]) -> Floats:
    """What the contacts add to the gradient of the Lagrangian at x, where their axes may have turned a little."""
    total = np.zeros(len(x))
    for contact in contacts:
        model = parameters.model(x)
        thinnest = np.linalg.eigh(_correlations(model.normals[contact.group])).eigenvectors[:, : contact.axes.shape[1]]
        axes = thinnest @ thinnest.T @ contact.axes
        total += _normal(parameters, x, model, contact.group, axes @ contact.multipliers @ axes.T)
    return total


def _pressed_axes(contact: Contact) -> Floats:
    values, vectors = np.linalg.eigh(contact.multipliers)
    return contact.axes @ vectors[:, values > 0]


def _correlations(population: NormalPopulation) -> Floats:
    return population.covariance / np.outer(population.normal.sd, population.normal.sd)


def _room(population: NormalPopulation) -> Floats:
    """C, on the scale of the correlations."""
    return _correlations(population) - LEAST_EIGENVALUE * np.eye(len(population.mean))


def _covariance_columns(parameters: Parameters, group: int) -> np.ndarray:
    return parameters.places.groups[group, parameters.base.latent.dimensions :]


def _normal(parameters: Parameters, x: Floats, model: Model, group: int, weights: Floats) -> Floats:
    """The gradient (P,) in x of Σ_ij weights[i, j] · C[i, j] / (sd_i sd_j), with the SDs taken as constants."""
    population = model.normals[group]
    i, j = population.pairs
    sd = population.normal.sd
    in_row = np.where(i == j, (1.0 - LEAST_EIGENVALUE) * weights[i, j], weights[i, j] + weights[j, i]) / (sd[i] * sd[j])
    columns = _covariance_columns(parameters, group)
    gradient = np.zeros(len(x))
    gradient[columns[columns >= 0]] = in_row[columns >= 0]
    return gradient * parameters.natural(x).first_derivative
