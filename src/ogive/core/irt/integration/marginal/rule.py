"""What the likelihood asks of a way to integrate θ out.

A rule gives each person's marginal likelihood ∫ Π_j p(y_j | θ) prior(θ) dθ, and the posterior of θ that goes with it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ogive.core.irt.integration.marginal.crossed import CrossedItems
from ogive.core.irt.integration.marginal.probability_table import ProbabilityTable
from ogive.core.irt.models.item_kernels import Slots, Sums, add_log_likelihoods, add_persons
from ogive.core.irt.models.joint_terms import add_joint_derivatives, joint_terms
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import Posterior
from ogive.core.irt.models.sample import Block, Sample
from ogive.core.numerics.arrays import Floats, Ints

Result = TypeVar("Result")

# The numbers in a block's arrays. A call on a block must take long beside a hand-over of Python's lock between
# threads, which costs a tenth of a millisecond; the processor's cache would like smaller ones.
BLOCK_CELLS = 500_000
_FEWEST_ROWS = 4
# Models that differ by this share of each number are the same one, taken to a search's coordinates and back.
_ROUNDING = 1e-14


def rows_in_block(numbers_a_row: float) -> int:
    """How many rows make a block of about `BLOCK_CELLS` numbers."""
    return max(_FEWEST_ROWS, int(BLOCK_CELLS // numbers_a_row))


class NodeRule(ABC):
    """Nodes placed for a sample under some model. They stay put while the model moves, so the likelihood is smooth.

    Categorical items that can be are tabulated in `tabulations`, or along their own z if they are `crossed`. The
    `direct` ones are evaluated person by person.
    """

    sample: Sample
    tabulations: list[ProbabilityTable]
    direct: Ints
    method: str  # its name in a result
    points: int  # nodes a person
    block_size: int
    crossed: CrossedItems | None = None
    first_drift = 0.0  # the mean `drift` under the model for which the nodes were placed
    _last_moments: tuple[Floats, Posterior] | None = None  # with the `vector` of their model

    @property
    def is_exact(self) -> bool:
        return self.method in ("exact", "closed_form")

    @property
    def is_drawn(self) -> bool:
        return self.method in ("monte_carlo", "quasi_monte_carlo")

    @abstractmethod
    def posterior(self, model: Model, block: Block, tables: list[Floats], tallies: Sequence[Floats] = ()) -> Posterior:
        """From the model's `tables`. If there are `tallies`, each gets the weighted posterior masses at its table."""

    def with_joint_nodes(self) -> "NodeRule":
        """The same rule, whose posteriors have their nodes and masses."""
        return self

    def tables(self, model: Model) -> list[Floats]:
        """Each probability table's numbers under a model, and last those of the crossed items if there are any."""
        tables = [tabulation.table(model.items) for tabulation in self.tabulations]
        return [*tables, self.crossed.table(model.items)] if self.crossed else tables

    def add_direct_logs(self, model: Model, block: Block, nodes: Floats, logs: Floats) -> None:
        """Add the direct items' log-likelihoods at `nodes` (n or 1, D, Q) to `logs` (n, padded Q)."""
        if len(self.direct):
            responses = self.sample.of_block(block)
            add_log_likelihoods(model.items, self.direct[model.alone[self.direct]], responses, nodes, logs)
            for joint in model.joints:
                logs[:, : self.points] += joint_terms(model.items, joint, responses, nodes).value

    def add_direct(self, model: Model, slots: Slots, block: Block, posterior: Posterior, sums: Sums) -> None:
        """Add a block's share of the direct items' gradients (J, W) and complete-data information (J, W, W)."""
        nodes, posterior_weights = posterior.joint
        responses = self.sample.of_block(block)
        masses = posterior_weights * self.sample.weights[block.rows, None]
        add_persons(model.items, slots, self.direct[model.alone[self.direct]], responses, nodes, masses, sums)
        add_joint_derivatives(model, slots, responses, nodes, masses, sums)

    def drift(self, block: Block, posterior: Posterior) -> float:
        """How far a block's posteriors lie from where the nodes expect them, summed over its rows."""
        return 0.0

    def suits(self, model: Model, drift: float) -> bool:
        """Whether the nodes still serve a model, under which the rows' mean `drift` was found."""
        return True

    def map(self, model: Model, work: Callable[[Block, Posterior], Result]) -> Iterator[Result]:
        """`work` on each block's posterior, in order."""
        tables = self.tables(model)

        def run(blocks: list[Block]) -> list[Result]:
            return [work(block, self.posterior(model, block, tables)) for block in blocks]

        return (result for results in self.sample.map(run, self.block_size) for result in results)

    def moments(self, model: Model) -> Posterior:
        """Every row's log marginal likelihood, mean and covariance, which must not be written to.

        The last are kept, since a fit's checks, its errors and its report all ask for those of the fitted model.
        """
        if self._last_moments is not None:
            vector, moments = self._last_moments
            if np.allclose(vector, model.vector, rtol=_ROUNDING, atol=0.0):
                return moments
        parts = self.map(model, lambda block, posterior: (posterior.log_marginal, posterior.mean, posterior.covariance))
        moments = Posterior(*(np.concatenate(part) for part in zip(*parts, strict=True)))
        self._last_moments = model.vector, moments
        return moments
