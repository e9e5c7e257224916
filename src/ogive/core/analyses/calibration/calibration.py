"""A finished fit, with all that is needed to report it."""

from typing import NamedTuple

from ogive.core.analyses.calibration.difficulty import DifficultyDesign
from ogive.core.analyses.calibration.persons import Persons
from ogive.core.analyses.calibration.plan import Plan
from ogive.core.irt.calibration.fit import Fit
from ogive.core.numerics.arrays import Ints


class Calibration(NamedTuple):
    plan: Plan
    persons: Persons
    found: Fit
    item_of: Ints  # (G, J) the fit's item that each group has for each item of the plan's expanded bank
    design: DifficultyDesign | None = None
