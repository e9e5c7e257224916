"""Checks of the items that have several parts or two predictors."""

from collections import Counter

import numpy as np

from ogive.core.banks.schema import MAX_JOINT_PARTS
from ogive.core.errors import InvalidInputError, listed, quoted
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.joint_items import expanded, joints_of, residual_correlations
from ogive.core.numerics.arrays import Ints


def check_joints(bank: Bank, at: str) -> None:
    """`at` points to the bank's items."""
    joints = joints_of(bank)
    if mixed := [name for name, count in Counter(joint.name for joint in joints).items() if count > 1]:
        raise InvalidInputError(f"The parts of {listed(mixed)} have different models.", at)
    full = expanded(bank) if joints else bank
    for joint in (joint for joint in joints if joint.model != "max_bernoulli"):
        ids = {bank.items[j].id for j in joint.parts}
        if not 2 <= len(ids) <= MAX_JOINT_PARTS:
            message = f"{quoted(joint.name)} has {len(ids)} part(s); a {joint.model} item has 2 to {MAX_JOINT_PARTS}."
            raise InvalidInputError(message, at)
        pairs = [(bank.items[j].id, other) for j in joint.parts for other, _ in bank.items[j].correlations]
        if any(other not in ids or other == own for own, other in pairs) or len({*map(frozenset, pairs)}) < len(pairs):
            raise InvalidInputError(
                f"The `correlations` of {quoted(joint.name)} must name other parts of it, each pair once.", at
            )
        if pairs:
            rows = [np.array([value for _, value in full.items[j].correlations]) for j in joint.parts]
            if np.linalg.eigvalsh(residual_correlations(rows))[0] < 1e-8:
                raise InvalidInputError(f"The `correlations` of {quoted(joint.name)} cannot all hold at once.", at)


def refuse_joints(bank: Bank, what: str, at: str) -> None:
    """Refuse `what`, which takes items one at a time, for a bank that has joint ones."""
    if joints := joints_of(bank):
        message = f"{what} is not available for {joints[0].model} items, such as {quoted(joints[0].name)}."
        raise InvalidInputError(message, at)


def refuse_split_joints(bank: Bank, chosen: Ints, at: str) -> None:
    for joint in joints_of(bank):
        if joint.model != "multivariate_normal" and 0 < np.isin(joint.parts, chosen).sum() < len(joint.parts):
            raise InvalidInputError(f"The list must have all parts of {quoted(joint.name)} or none.", at)
