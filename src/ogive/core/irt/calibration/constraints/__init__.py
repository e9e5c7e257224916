"""From a user's rules to a model that the engine fits like any other.

    constrained = constrain(model, structure, sample, [Constraint(items=(3,), by_group=True)])
    found = fit([constrained.start(model)], constrained.structure, constrained.sample, settings)

`rules` finds the numbers that each rule selects, and merges them into sets. `copies` gives an item that differs between
groups a copy for each, `scale` says what then sets the origin and unit of θ, and `constrained` puts these together as
`Restrictions`. `start` moves a model that knows nothing of the rules to one that obeys them.
"""

from ogive.core.irt.calibration.constraints.constrained import Constrained, constrain
from ogive.core.irt.calibration.constraints.rules import Constraint

__all__ = ["Constrained", "Constraint", "constrain"]
