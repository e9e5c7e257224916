"""Latent classes in the engine's terms.

An item with K + 1 categories becomes K binary steps, each asking whether a response that reached a category went
beyond it. With a free logit for each step in each class, the class's probabilities are unrestricted.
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
    step, codes = np.concatenate([np.arange(count - 1) for count in size]), responses.codes[:, owner]
    return Responses(np.ascontiguousarray(np.where(codes >= step, codes > step, np.int8(MISSING))))


def step_model(
    names: tuple[str, ...], size: Ints, classes: tuple[str, ...], groups: tuple[str, ...], covariates: tuple[str, ...]
) -> tuple[Items, Structure]:
    """The steps as binary items, each under its own item's name."""
    count, ones = int((size - 1).sum()), np.ones((size - 1).sum(), np.int64)
    parameters, loads = np.tile([0.0, 0.0, 1.0], count), np.ones((count, len(classes)), bool)
    items = Items(BINARY * ones, 0 * ones, 2 * ones, 3 * np.arange(count + 1), parameters, np.zeros(loads.shape))
    owners = tuple(name for name, categories in zip(names, size, strict=True) for _ in range(categories - 1))
    return items, Structure(
        owners, ("2pl",) * count, classes, loads, ones < 0, np.ones(count), groups=groups, covariates=covariates
    )


def class_starts(items: Items, sample: Sample, starts: int, seed: int) -> list[Model]:
    """Classes of equal size, whose logits are scattered at random about those of the whole sample."""
    codes, count = sample.responses.codes, items.slopes.shape[1]
    odds = np.array(category_counts(codes, sample.weights, items.size)) + 0.5
    draws = np.log(odds[:, 1:] / odds[:, :1]) + np.random.default_rng(seed).normal(size=(starts, *items.slopes.shape))
    latent = LatentForm("classes", count, np.eye(count))
    groups, effects = np.zeros((len(sample.groups), count)), np.zeros((sample.design.shape[1], count))
    return [Model(items._replace(slopes=logits), latent, groups, effects) for logits in draws]


def class_probabilities(model: Model, size: Ints) -> Floats:
    """The probability of every category in turn, in each class: (Σ size, classes)."""
    rows, edge = [], np.ones((1, model.latent.dimensions))
    for logits in np.split(model.items.slopes, np.cumsum(size - 1)[:-1]):
        rows.append(np.vstack((edge, np.cumprod(expit(logits), axis=0))) * np.vstack((expit(-logits), edge)))
    return np.concatenate(rows)
