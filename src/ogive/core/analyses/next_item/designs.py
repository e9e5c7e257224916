"""Storing designs, and finding the one that a request names."""

from typing import NamedTuple

from ogive.core.analyses.at_once import Json, plan_weight
from ogive.core.analyses.next_item.delivery import Delivery
from ogive.core.analyses.next_item.schema import DesignOptions, DesignSpec
from ogive.core.banks.checks.bank import bank_notices
from ogive.core.banks.shelves import DESIGNS
from ogive.core.banks.storage import bank_of_design, resolve_bank
from ogive.core.designs.checks import Design, build_design
from ogive.core.designs.feasibility import require_feasible
from ogive.core.errors import NotFoundError, Notice
from ogive.core.irt.models.bank import Bank
from ogive.core.store.metrics import CACHE_LOOKUPS
from ogive.core.store.services import Services

_PROCESS_HITS = CACHE_LOOKUPS.labels("design", "process")


class FoundDesign(NamedTuple):
    options: DesignOptions
    design: Design
    id: str | None
    """A design with an id is stored, and so a test is known to meet its blueprint."""
    at: str
    """Points to it in the request."""

    @property
    def bank(self) -> Bank:
        """The cache of plans drops what holds a bank that has been deleted."""
        return self.design.bank

    def require_feasible(self) -> None:
        """This may take long."""
        if self.design.blueprint and self.id is None:
            require_feasible(self.design.blueprint, self.at)

    def delivery(self, services: Services) -> Delivery:
        return Delivery(self.options, self.design, services, self.at)


def resolve_design(ref: str | DesignOptions, services: Services, at: str = "/design") -> FoundDesign:
    """The design that an id names or a request spells out."""
    if not isinstance(ref, str):
        return FoundDesign(ref, build_design(ref, resolve_bank(ref.bank, services, f"{at}/bank"), at), None, at)
    key = services.tenant, DESIGNS, ref
    cached: FoundDesign | None = services.backend.plans.get(key)
    if cached is not None:
        _PROCESS_HITS.inc()
        return cached
    spec = load_design_spec(ref, services, at)
    bank = bank_of_design(ref, spec.bank, services, at)
    found = FoundDesign(spec, build_design(spec, bank, at), ref, at)
    services.backend.plans.put(key, found, plan_weight(bank, found.design.nbytes))
    return found


def load_design_spec(identifier: str, services: Services, at: str = "") -> DesignSpec:
    """A stored design as it was written."""
    return DesignSpec.model_validate(DESIGNS.load(identifier, services, at))


def save_design(spec: DesignSpec, services: Services, at: str = "") -> Json:
    """Check all of a design, which may take long, and store it for good. Returns it as users get it."""
    found = resolve_design(spec, services, at)
    delivery = found.delivery(services)
    found.require_feasible()
    identifier = DESIGNS.save(spec, services)
    return _shown(identifier, spec) | {"warnings": [*delivery.pool.scorer.plan.notices, *found.design.notices]}


def show_design(identifier: str, services: Services) -> Json:
    """A stored design as users get it. It can still be read once its bank has been deleted."""
    spec = load_design_spec(identifier, services)
    try:
        found = resolve_design(identifier, services, "")
    except NotFoundError as error:
        return _shown(identifier, spec) | {"warnings": [Notice("bank_deleted", error.detail)]}
    return _shown(identifier, spec) | {"warnings": [*bank_notices(found.bank), *found.design.notices]}


def _shown(identifier: str, spec: DesignSpec) -> Json:
    return {"id": identifier, **spec.model_dump(mode="json", exclude_none=True)}
