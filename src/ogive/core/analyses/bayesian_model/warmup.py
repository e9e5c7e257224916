"""Tiny requests that reach every kernel, so that none is compiled while a user waits."""

import numpy as np

from ogive.core.bayes.density import coordinates_of
from ogive.core.bayes.layout import layout_of
from ogive.core.bayes.priors import Priors
from ogive.core.bayes.targets import prepare
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.responses import Responses
from ogive.core.numerics.normal import Normal
from ogive.core.store.services import Services


def warm(services: Services) -> None:
    """One gradient of each kind reaches every kernel, without the sampler's slow import."""
    items = tuple(Item(f"q{j}", "2pl", (1.0,), (0.0,), (0, 1)) for j in range(3))
    bank = Bank(items, ("theta",), Normal(np.zeros(1), np.eye(1)))
    layout = layout_of(bank.arrays, False)
    responses = Responses(np.tri(4, 3, -1, np.int8))
    for method in ("lattice", "sampled"):
        target, start, _ = prepare(bank, layout, Priors(), responses, method)
        target.density(np.ones(target.size))
        target.moments(np.ones(target.size))
        target.nodes(start)
        coordinates_of(layout, start)
