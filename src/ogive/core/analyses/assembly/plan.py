"""An assembly's request, checked."""

from typing import NamedTuple

import numpy as np

from ogive.core.analyses.assembly.schema import AssemblyRequest
from ogive.core.analyses.next_item.designs import resolve_design
from ogive.core.banks.checks.bank import points_of
from ogive.core.designs.checks import Design, build_design
from ogive.core.errors import InvalidInputError, TooLargeError
from ogive.core.irt.delivery.blueprint import Blueprint
from ogive.core.numerics.arrays import Floats
from ogive.core.store.services import Services

MAX_ASSEMBLY_TERMS = 20_000_000


class AssemblyPlan(NamedTuple):
    design: Design
    blueprint: Blueprint
    points: Floats  # (Q, D)
    targets: Floats | None  # (Q,)


def make_plan(request: AssemblyRequest, services: Services) -> AssemblyPlan:
    found = resolve_design(request.design, services)
    options = found.options
    for name in ("content", "stages"):
        if getattr(options, name) is not None:
            raise InvalidInputError(f"Forms are assembled to a `blueprint`, and this design has `{name}`.", "/design")
    design = found.design
    if design.blueprint is None:
        # The enemies and the limits on the length still hold.
        design = build_design(options.model_copy(update={"blueprint": []}), found.bank, found.at)
    assert design.blueprint is not None

    terms_a_form = len(design.blueprint.programme.by_row.value) + 2 * len(request.targets) * len(design.bank.items)
    if request.forms * terms_a_form > MAX_ASSEMBLY_TERMS:
        message = f"An assembly may have {MAX_ASSEMBLY_TERMS:,} terms, and each form here has {terms_a_form:,}."
        raise TooLargeError(f"{message} Use fewer forms, targets or items.", "/forms")
    points = points_of(design.bank, [target.theta for target in request.targets], "/targets")
    return AssemblyPlan(design, design.blueprint, points, _targets(request))


def _targets(request: AssemblyRequest) -> Floats | None:
    values = [target.information for target in request.targets]
    if all(value is None for value in values):
        return None
    if None in values:
        message = "Either every target has an `information`, or none has."
        raise InvalidInputError(message, f"/targets/{values.index(None)}/information")
    return np.array(values)
