"""What links, equatings and reliabilities share: the banks that they take, and the population they average over."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from ogive.core.analyses.quadratures.run import build_integration, cached_grids
from ogive.core.analyses.scores.schema import IntegrationSpec
from ogive.core.banks.checks.bank import item_positions, request_latent
from ogive.core.banks.checks.ordered import require_one_dimension, require_ordered_categories
from ogive.core.banks.schema import BankSpec, PriorSpec
from ogive.core.banks.storage import resolve_bank
from ogive.core.errors import InvalidInputError, Notice
from ogive.core.irt.integration.choice import common_rule
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.linking.population import check_curve_cells, count_nodes, panel_rule, panel_width
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.items import Items
from ogive.core.irt.models.latent import Latent
from ogive.core.notices import unused_option
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.quadrature import Rule
from ogive.core.schemas.base import Request
from ogive.core.store.services import Services


def ordered_form(
    ref: str | BankSpec, ids: Sequence[str] | None, what: str, services: Services, at: str, items_at: str = "/items"
) -> Bank:
    """A bank of one dimension, cut down to the items `ids` if those are given. They must have ordered categories."""
    bank = resolve_bank(ref, services, at)
    require_one_dimension(bank, what, at)
    if ids is not None:
        bank = dataclasses.replace(bank, items=tuple(bank.items[j] for j in item_positions(bank, ids, items_at)))
    require_ordered_categories(bank.items, what, at)
    return bank


def refuse_options(request: Request, names: Sequence[str], method: str) -> None:
    """Refuse any of the options `names` that is set, since `method` cannot honour it."""
    for name in names:
        if getattr(request, name) is not type(request).model_fields[name].default:
            raise InvalidInputError(f"`{method}` takes no `{name}`.", f"/{name}")


class Population(NamedTuple):
    """A distribution of θ, and how a mean over it is taken."""

    latent: Latent
    integration: Integration
    panel_width: float
    """NaN where the prior or the request fixes the nodes."""
    nodes: int
    notices: list[Notice]

    def rule(self, services: Services, cuts: Floats | Sequence[float] = ()) -> Rule:
        """A rule that is left to Ogive is split at `cuts`."""
        chosen = common_rule(self.latent, self.integration, cached_grids(services))
        return chosen or panel_rule(self.latent, self.panel_width, cuts)


def plan_population(
    bank: Bank, prior: PriorSpec | None, spec: IntegrationSpec | None, forms: Sequence[Items]
) -> Population:
    """For the curves of `forms`, under `prior` or else the bank's. It builds no nodes, but refuses too many."""
    latent = request_latent(bank, prior)
    integration, notices = build_integration(spec)
    if integration.method == "auto" and integration.tolerance:
        notices.append(unused_option("integration.tolerance", "this analysis, whose `auto` is always within 1e-6"))
    width = math.nan
    if latent.support:
        nodes = len(latent.support.nodes)
    elif integration.method == "auto":
        width = panel_width(forms, latent)
        nodes = count_nodes(latent, width)
    else:
        nodes = integration.size(1)
    check_curve_cells(nodes, max(int(items.size.sum()) for items in forms))
    return Population(latent, integration, width, nodes, notices)
