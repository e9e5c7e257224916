"""Storing the bank that a fit gives."""

from ogive.core.banks.checks.bank import describe_bank
from ogive.core.banks.schema import BankSpec
from ogive.core.banks.storage import load_bank_spec, save_bank
from ogive.core.errors import InvalidInputError, Notice
from ogive.core.irt.models.bank import Bank
from ogive.core.store.services import Services


def store_bank(bank: Bank, anchors: BankSpec | str | None, services: Services) -> tuple[str | None, list[Notice]]:
    """The bank keeps its anchors' reporting scales, since θ means the same. A fit past a bank's limits is not lost."""
    try:
        spec = describe_bank(bank)
        old = load_bank_spec(anchors, services) if isinstance(anchors, str) else anchors
        if old is not None and set(old.dimensions or ["theta"]) == set(bank.dimensions):
            spec = spec.model_copy(update={"scale": old.scale, "scales": old.scales})
        return save_bank(spec, services), []
    except InvalidInputError as refusal:
        return None, [Notice("no_bank", f"The estimates do not make a bank. {refusal.detail}")]
