"""A tiny link that reaches the kernel of the curve methods, so that it is not compiled while a user waits."""

from ogive.core.analyses.links.plan import pair_banks
from ogive.core.analyses.links.run import make_linker
from ogive.core.analyses.links.schema import LinkRequest
from ogive.core.irt.linking.drift import screen_anchors
from ogive.core.store.services import Services


def warm(services: Services) -> None:
    """It stops short of the answer, which would store a bank."""
    bank = {"items": [{"id": "a", "model": "2pl", "b": 0.0}]}
    request = LinkRequest.model_validate({"new": bank, "base": bank})
    screen_anchors(make_linker(request, pair_banks(request, services), services), None)
