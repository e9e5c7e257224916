"""Where each person's posterior lies, roughly: its mode and the curvature there (Liu and Pierce 1994)."""

import numpy as np

from ogive.core.irt.models.item_kernels import add_curvatures
from ogive.core.irt.models.joint_terms import add_joint_curvatures
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.responses import Responses
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Floats

_STEPS = 60


def modes(model: Model, sample: Sample) -> tuple[Floats, Floats]:
    """Modes (N, D) and inverse curvatures (N, D, D), under a normal prior with the population's moments."""
    size = max(64, 50_000 // model.latent.dimensions**2)
    runs = sample.map(lambda blocks: [_search(model, sample, block) for block in blocks], size)
    found = [part for run in runs for part in run]
    return np.concatenate([mode for mode, _ in found]), np.concatenate([spread for _, spread in found])


def _search(model: Model, sample: Sample, block: Block) -> tuple[Floats, Floats]:
    """Newton steps, halved for each person until they gain, to within a tenth of the posterior's SD."""
    population, persons = model.normals[block.group], np.arange(block.rows.start, block.rows.stop)
    precision = population.normal.precision
    prior = np.broadcast_to(population.mean + model.shift(sample.design[block.rows]), (len(persons), len(precision)))
    theta, step, best = prior.copy(), np.zeros(prior.shape), np.full(len(persons), -np.inf)
    bends, active = np.tile(precision, (len(persons), 1, 1)), np.arange(len(persons))
    for _ in range(_STEPS):
        trial = theta[active] + step[active]
        gradient = (prior[active] - trial) @ precision
        value, bend = 0.5 * (gradient * (trial - prior[active])).sum(axis=1), np.tile(precision, (len(active), 1, 1))
        add_curvatures(
            model.items, np.flatnonzero(model.alone), sample.responses, persons[active], trial, value, gradient, bend
        )
        if model.joints:
            responses = Responses(sample.responses.codes[persons[active]], sample.responses.values[persons[active]])
            add_joint_curvatures(model, responses, trial, value, gradient, bend)
        gained = value >= best[active]
        moved = active[gained]
        step[active[~gained]] *= 0.5
        theta[moved], best[moved], bends[moved] = trial[gained], value[gained], bend[gained]
        step[moved] = np.linalg.solve(bend[gained], gradient[gained][:, :, None])[:, :, 0]
        near = gained & ((step[active] * gradient).sum(axis=1) < 0.01)
        theta[active[near]] += step[active[near]]
        if not len(active := active[~near]):
            break
    return theta, np.asarray(np.linalg.inv(bends))
