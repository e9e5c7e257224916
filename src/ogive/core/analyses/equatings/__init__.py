"""A new form's raw scores converted to a base form's.

`forms` checks what each method is given, as items, as counts or through `from_dataset`, and `run` equates them.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Direct


def load() -> "Direct":
    from ogive.core.analyses.at_once import Direct
    from ogive.core.analyses.equatings.run import cost, run
    from ogive.core.analyses.equatings.schema import Equating, EquatingRequest

    return Direct(request=EquatingRequest, result=Equating, cost=cost, run=run)
