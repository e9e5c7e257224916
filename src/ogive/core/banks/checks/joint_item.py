"""Checks of the items that have several parts or two predictors."""

from collections import Counter

import numpy as np

from ogive.core.banks.schema import MAX_JOINT_PARTS
from ogive.core.errors import InvalidInputError, listed, quoted
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.joint_items import expanded, joints_of, residual_correlations
from ogive.core.numerics.arrays import Ints

# A correlation matrix with a smaller eigenvalue is taken to be singular.
_LEAST_EIGENVALUE = 1e-8


def check_joints(bank: Bank, at: str) -> None:
    """Check that the parts of each joint item fit together. `at` points to the bank's items."""
    joints = joints_of(bank)
    if not joints:
        return
    if mixed := [name for name, count in Counter(joint.name for joint in joints).items() if count > 1]:
        raise InvalidInputError(f"The parts of {listed(mixed)} have different models.", at)
    full = expanded(bank)
    for joint in joints:
        if joint.model == "max_bernoulli":
            continue  # It is one column with two predictors.
        parts = [bank.items[j] for j in joint.parts]
        if not 2 <= len(parts) <= MAX_JOINT_PARTS:
            message = f"{quoted(joint.name)} has {len(parts)} part(s); a {joint.model} item has 2 to {MAX_JOINT_PARTS}."
            raise InvalidInputError(message, at)
        if any(part.correlations for part in parts):
            _check_correlated_pairs(joint.name, parts, at)
            rows = [np.array([value for _, value in full.items[j].correlations]) for j in joint.parts]
            if np.linalg.eigvalsh(residual_correlations(rows)).min() < _LEAST_EIGENVALUE:
                raise InvalidInputError(f"The `correlations` of {quoted(joint.name)} cannot all hold at once.", at)


def _check_correlated_pairs(name: str, parts: list[Item], at: str) -> None:
    ids = {part.id for part in parts}
    pairs = [frozenset((part.id, other)) for part in parts for other, _ in part.correlations]
    are_other_parts = all(len(pair) == 2 and pair <= ids for pair in pairs)
    if not are_other_parts or len(set(pairs)) < len(pairs):
        message = f"The `correlations` of {quoted(name)} must name other parts of it, each pair once."
        raise InvalidInputError(message, at)


def refuse_joints(bank: Bank, what: str, at: str) -> None:
    """Refuse `what`, which takes items one at a time, for a bank that has joint ones."""
    if joints := joints_of(bank):
        message = f"{what} is not available for {joints[0].model} items, such as {quoted(joints[0].name)}."
        raise InvalidInputError(message, at)


def refuse_split_joints(bank: Bank, chosen: Ints, at: str) -> None:
    """Refuse a choice of items that takes only some parts of a joint one. Normal parts can stand alone."""
    for joint in joints_of(bank):
        if joint.model != "multivariate_normal" and 0 < np.isin(joint.parts, chosen).sum() < len(joint.parts):
            raise InvalidInputError(f"The list must have all parts of {quoted(joint.name)} or none.", at)
