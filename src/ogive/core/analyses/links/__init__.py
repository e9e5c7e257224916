"""A new bank put on a base bank's θ scale.

`plan` checks the request and pairs the anchors, `run` estimates the link, and `report` moves and stores the items.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.analyses.at_once import Direct


def load() -> "Direct":
    from ogive.core.analyses.at_once import Direct
    from ogive.core.analyses.links.run import cost, run
    from ogive.core.analyses.links.schema import LinkRequest, LinkResult
    from ogive.core.analyses.links.warmup import warm

    return Direct(request=LinkRequest, result=LinkResult, cost=cost, run=run, warm=warm)
