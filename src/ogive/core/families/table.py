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

# Each level of a switch is compiled with all that lies under it, so few levels of several cases compile soonest.
_CASES_A_LEVEL = 4


def _switch(functions: Sequence[Compiled], rest: Compiled) -> Compiled:
    """One compiled function that calls `functions[number]`, or past their end `rest` with what is left of the number.

    numba cannot index a list of functions without losing speed, so this builds the chain of `if`s that stands for one.
    """
    if not functions:
        return rest
    cases = list(functions[:_CASES_A_LEVEL])
    count = len(cases)
    next_level = _switch(functions[count:], rest)
    # A level with fewer cases repeats its last one in branches that are never taken.
    first, second, third, fourth = cases + cases[-1:] * (_CASES_A_LEVEL - count)

    def call(number: int, *arguments: Any) -> Any:
        if number == 0:
            return first(*arguments)
        if number >= count:
            return next_level(number - count, *arguments)
        if number == 1:
            return second(*arguments)
        if number == 2:
            return third(*arguments)
        return fourth(*arguments)

    return inline(call)


terms = _switch([module.terms for module in MODULES.values()], location_scale.terms)
information = _switch([module.information for module in MODULES.values()], location_scale.information)
derivatives = _switch([module.derivatives for module in MODULES.values()], location_scale.derivatives)
