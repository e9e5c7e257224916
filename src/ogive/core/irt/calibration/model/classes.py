"""Latent classes in the engine's terms.

An item with K + 1 categories becomes K binary steps, each asking whether a response that reached a category went
beyond it. With a free logit for each step in each class, the class's probabilities are unrestricted.

Each class is a dimension of θ, which is 1 for its members and 0 for the others, so a step's slopes are those logits.
"""

import numpy as np
from scipy.special import expit

from ogive.core.irt.models.counts import category_counts
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.model import BINARY, Model, Structure
from ogive.core.irt.models.populations import LatentForm
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Floats, Ints


def as_steps(responses: Responses, size: Ints) -> Responses:
    """Responses (N, J) to items of `size` categories, as responses (N, Σ(size − 1)) to their steps."""
    owner = np.repeat(np.arange(len(size)), size - 1)
    step = np.concatenate([np.arange(categories - 1) for categories in size])
    codes = responses.codes[:, owner]
    return Responses(np.ascontiguousarray(np.where(codes >= step, codes > step, np.int8(MISSING))))


def step_model(
    names: tuple[str, ...], size: Ints, classes: tuple[str, ...], groups: tuple[str, ...], covariates: tuple[str, ...]
) -> tuple[Items, Structure]:
    """The steps as binary items, each under its own item's name."""
    count = int((size - 1).sum())
    parameters = (0.0, 0.0, 1.0)  # an intercept of 0, and no asymptotes
    items = Items(
        family=np.full(count, BINARY),
        link=np.zeros(count, np.int64),
        size=np.full(count, 2),
        start=len(parameters) * np.arange(count + 1),
        parameters=np.tile(parameters, count),
        slopes=np.zeros((count, len(classes))),
    )
    structure = Structure(
        names=tuple(name for name, categories in zip(names, size, strict=True) for _ in range(categories - 1)),
        models=("2pl",) * count,
        dimensions=classes,
        loads=np.ones(items.slopes.shape, bool),
        anchored=np.zeros(count, bool),
        spreads=np.ones(count),
        groups=groups,
        covariates=covariates,
    )
    return items, structure


def class_starts(items: Items, sample: Sample, starts: int, seed: int) -> list[Model]:
    """Classes of equal size, whose logits are scattered at random about those of the whole sample."""
    classes = items.slopes.shape[1]
    counts = np.array(category_counts(sample.responses.codes, sample.weights, items.size)) + 0.5
    overall = np.log(counts[:, 1:] / counts[:, :1])
    draws = overall + np.random.default_rng(seed).normal(size=(starts, *items.slopes.shape))
    latent = LatentForm("classes", classes, np.eye(classes))
    groups = np.zeros((len(sample.groups), classes))
    coefficients = np.zeros((sample.design.shape[1], classes))
    return [Model(items._replace(slopes=logits), latent, groups, coefficients) for logits in draws]


def class_probabilities(model: Model, size: Ints) -> Floats:
    """The probability of every category in turn, in each class: (Σ size, classes)."""
    certain = np.ones((1, model.latent.dimensions))
    tables = []
    for logits in np.split(model.items.slopes, np.cumsum(size - 1)[:-1]):
        reaching = np.vstack((certain, np.cumprod(expit(logits), axis=0)))
        stopping = np.vstack((expit(-logits), certain))
        tables.append(reaching * stopping)
    return np.concatenate(tables)
