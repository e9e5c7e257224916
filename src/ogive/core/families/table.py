"""The table of families, and compiled calls into it by a family's number.

A family is a module with three compiled functions of a response y, a linear predictor z, a link's number and a
vector of parameters whose layout it documents:

terms(y, z, link, parameters)
    log p(y) and its first two derivatives in z.
information(z, link, parameters)
    Fisher's I = Σ p′²/p and Warm's J = Σ p′p″/p, summed or integrated over the responses, with derivatives in z.
derivatives(y, z, link, parameters, gradient, hessian)
    log p(y); overwrites the leading part of `gradient` and `hessian` with its derivatives in (z, *parameters).

The functions of the same names here take the family's number first. None checks that y is a possible response.
"""

from collections.abc import Callable, Sequence
from typing import Any

from ogive.core.families import beta, binary, gamma, graded, location_scale, nominal, poisson, sequential
from ogive.core.numerics.jit import inline

MODULES = {
    "binary": binary,
    "graded": graded,
    "sequential": sequential,
    "nominal": nominal,
    "poisson": poisson,
    "gamma": gamma,
    "beta": beta,
}
FAMILIES = {name: number for number, name in enumerate([*MODULES, *location_scale.NAMES])}

Compiled = Callable[..., Any]


def _switch(functions: Sequence[Compiled], rest: Compiled) -> Compiled:
    """One compiled function that calls `functions[number]`, or past their end `rest` with what is left of the number.

    Each level of nesting is compiled with all that lies under it, so a level takes four functions.
    """
    if not functions:
        return rest
    count, others = min(len(functions), 4), _switch(functions[4:], rest)
    first, second, third, fourth = (functions[min(place, count - 1)] for place in range(4))

    def call(number: int, *arguments: Any) -> Any:
        if number == 0:
            return first(*arguments)
        if number >= count:
            return others(number - count, *arguments)
        return second(*arguments) if number == 1 else third(*arguments) if number == 2 else fourth(*arguments)

    return inline(call)


terms = _switch([module.terms for module in MODULES.values()], location_scale.terms)
information = _switch([module.information for module in MODULES.values()], location_scale.information)
derivatives = _switch([module.derivatives for module in MODULES.values()], location_scale.derivatives)
