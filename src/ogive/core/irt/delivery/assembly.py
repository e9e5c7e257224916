"""Fixed forms that each meet a blueprint, assembled together.

The columns are those of the blueprint for each of F forms, and then one number t. With I[q, j] the information of
item j at point q, and x the items of any form:

    with targets       minimise t, where  −t ≤ I[q]·x − target[q] ≤ t
    without targets    maximise t, where  t ≤ I[q]·x

and no item is in more than `max_uses` forms.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ogive.core.irt.delivery.blueprint import DEFINITION, Blueprint
from ogive.core.irt.delivery.programmes.highs import Effort, solve_with_highs
from ogive.core.irt.delivery.programmes.programme import CONTINUOUS, Programme, make_programme
from ogive.core.numerics.arrays import Bools, Floats, Ints


class Forms(NamedTuple):
    """What makes a set of forms valid, whatever their information."""

    programme: Programme
    group_of_row: Ints
    names: tuple[str, ...]
    """The blueprint's groups of rows, and last `max_uses`."""
    form_count: int
    items: int


class Assembled(NamedTuple):
    is_in_form: Bools | None
    """(F, J), or None if no forms were found."""
    bound: float
    is_proven: bool


def parallel_forms(blueprint: Blueprint, count: int, max_uses: int) -> Forms:
    one = blueprint.programme
    items = blueprint.items
    uses = sparse.eye_array(items, len(one.lower))
    # A form has an item even if nothing else asks for one.
    lengths = sparse.csr_array(uses.sum(axis=0)[None, :])
    matrix = sparse.vstack(
        [
            sparse.block_diag([one.matrix] * count),
            sparse.block_diag([lengths] * count),
            sparse.hstack([uses] * count),
        ]
    )
    row_lower = np.concatenate([np.tile(one.row_lower, count), np.ones(count), np.full(items, -np.inf)])
    row_upper = np.concatenate([np.tile(one.row_upper, count), np.full(count, np.inf), np.full(items, max_uses)])
    group_of_row = np.concatenate(
        [np.tile(blueprint.group_of_row, count), np.full(count, DEFINITION), np.full(items, len(blueprint.names))]
    )
    programme = make_programme(matrix, row_lower, row_upper, np.tile(one.priority, count))
    return Forms(programme, group_of_row, (*blueprint.names, "max_uses"), count, items)


def assemble(
    forms: Forms, information: Floats, targets: Floats | None, effort: Effort, watch: Callable[[float], None]
) -> Assembled:
    """`information` is (Q, J) and `targets` (Q,)."""
    programme = _with_objective_rows(forms, information, targets)
    sign = 1.0 if targets is None else -1.0
    objective = np.zeros(len(programme.lower))
    objective[-1] = sign
    found = solve_with_highs(programme, objective, effort, watch)
    bound = max(0.0, min(sign * found.bound, float(programme.upper[-1])))
    if found.x is None:
        return Assembled(None, bound, found.is_proven)
    is_in_form = found.x[:-1].reshape(forms.form_count, -1)[:, : forms.items] > 0
    return Assembled(is_in_form, bound, found.is_proven)


def _with_objective_rows(forms: Forms, information: Floats, targets: Floats | None) -> Programme:
    valid = forms.programme
    sets = len(valid.lower) // forms.form_count - forms.items
    sums = sparse.block_diag(
        [sparse.csr_array(np.pad(information, ((0, 0), (0, sets))))] * forms.form_count
    )  # (F·Q, n)
    ones = np.ones((sums.shape[0], 1))
    unbounded = np.full(len(ones), np.inf)
    largest_t = information.sum(axis=1).max()
    if targets is None:
        blocks = [[sums, -ones]]
        row_lower = [np.zeros(len(ones))]
        row_upper = [unbounded]
    else:
        blocks = [[sums, ones], [sums, -ones]]
        row_lower = [np.tile(targets, forms.form_count), -unbounded]
        row_upper = [unbounded, np.tile(targets, forms.form_count)]
        largest_t += targets.max()
    programme = make_programme(
        sparse.block_array([[valid.matrix, None], *blocks]),
        np.concatenate([valid.row_lower, *row_lower]),
        np.concatenate([valid.row_upper, *row_upper]),
        np.append(valid.priority, CONTINUOUS),
    )
    return programme._replace(upper=np.append(valid.upper, largest_t))
