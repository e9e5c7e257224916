"""The table of families, and compiled calls into it by a family's number.

A family is a module with three compiled functions of a response y, a linear predictor z, a link's number and a
vector of parameters whose layout it documents:

terms(y, z, link, parameters)
    log p(y) and its first two derivatives in z.
information(z, link, parameters)
    Fisher's I = Σ p′²/p and Warm's J = Σ p′p″/p, summed over all responses, with derivatives in z.
derivatives(y, z, link, parameters, gradient, hessian)
    log p(y); overwrites the leading part of `gradient` and `hessian` with its derivatives in (z, *parameters).

The functions of the same names here take the family's number first.
"""

from collections.abc import Callable, Sequence
from typing import Any

from ogive.core.families import binary, graded, nominal, poisson, sequential
from ogive.core.numerics.jit import inline

MODULES = {
    "binary": binary,
    "graded": graded,
    "sequential": sequential,
    "nominal": nominal,
    "poisson": poisson,
}
FAMILIES = {name: number for number, name in enumerate(MODULES)}


def _switch(functions: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """One compiled function that passes its arguments on to `functions[number]`."""
    first = functions[0]
    if len(functions) == 1:
        return inline(lambda number, *arguments: first(*arguments))
    others = _switch(functions[1:])
    return inline(lambda number, *arguments: first(*arguments) if number == 0 else others(number - 1, *arguments))


terms = _switch([module.terms for module in MODULES.values()])
information = _switch([module.information for module in MODULES.values()])
derivatives = _switch([module.derivatives for module in MODULES.values()])
