"""Quadrature rules, for users and for the analyses that integrate with them."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Direct


def load() -> "Direct":
    from ogive.core.analyses.at_once import Direct
    from ogive.core.analyses.quadratures.run import cost, run
    from ogive.core.analyses.quadratures.schema import Quadrature, QuadratureRequest

    return Direct(request=QuadratureRequest, result=Quadrature, cost=cost, run=run)
