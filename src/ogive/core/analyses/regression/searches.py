"""A plan's choice of solver, and the sizes that it can bear."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from ogive.core.analyses.regression.plan import Plan
from ogive.core.analyses.regression.sharing import Label
from ogive.core.errors import TooLargeError, quoted
from ogive.core.formula import Design
from ogive.core.formula.design import MAX_DESIGN_CELLS
from ogive.core.numerics.arrays import Bools
from ogive.core.numerics.optimisers import Method
from ogive.core.regression.search import Search

MAX_PARAMETERS = 4_100
MAX_NUMERICAL_PARAMETERS = 60


def search_of(plan: Plan, cluster_count: int = 0, mean_weight: float = 1.0) -> Search:
    method = cast(Method, "newton" if plan.solver in ("cholesky", "sgd") else plan.solver)
    numerical = plan.request.derivatives == "numerical"
    # A penalised fit is still examined for a maximum that does not exist.
    return Search(method, numerical, plan.penalty, plan.errors or "classical", cluster_count, mean_weight)


def plain_labels(design: Design) -> list[Label]:
    return [Label(None, "mean", name, not term) for name, term in zip(design.names, design.terms, strict=True)]


def free_mask(labels: Sequence[Label]) -> Bools:
    return np.array([label.free for label in labels], dtype=bool)


def check_size(plan: Plan, parameters: int, cluster_count: int) -> None:
    name = quoted(max(plan.equations, key=lambda equation: len(equation.formula.terms)).name)
    if parameters > MAX_PARAMETERS:
        raise TooLargeError(f"The model of {name} has {parameters:,} parameters; the limit is {MAX_PARAMETERS:,}.")
    if plan.request.derivatives == "numerical" and parameters > MAX_NUMERICAL_PARAMETERS:
        limit = f"numerical derivatives are limited to {MAX_NUMERICAL_PARAMETERS}"
        raise TooLargeError(f"The model of {name} has {parameters:,} parameters; {limit}.", "/derivatives")
    if cluster_count * parameters > MAX_DESIGN_CELLS:
        size = f"{cluster_count:,} clusters × {parameters:,} parameters"
        raise TooLargeError(
            f"{quoted(plan.request.cluster)} makes {size}; the limit is {MAX_DESIGN_CELLS:,}.", "/cluster"
        )
