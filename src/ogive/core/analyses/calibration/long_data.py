"""From a dataset's rows to a row for each person, where persons have several rows or difficulties depend on columns.

Each item under each observed combination of the formula's columns, such as `essay:r2`, is an item of its own. A
person's second and later responses to one of those go into further columns, which the engine ties to the first.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from ogive.core.analyses.calibration.anchors import match_anchors, on_dimensions
from ogive.core.analyses.calibration.persons import Occasions, Persons
from ogive.core.analyses.calibration.plan import Plan
from ogive.core.banks.schema import MAX_ITEMS
from ogive.core.errors import InvalidInputError, TooLargeError, listed, quoted
from ogive.core.formula import Factor, grouping
from ogive.core.irt.calibration.constraints.copies import check_copied_size
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.coding import canonical
from ogive.core.irt.models.responses import MISSING, NO_VALUES, Responses
from ogive.core.numerics.arrays import Bools, Ints


def by_person(plan: Plan, rows: Persons) -> tuple[Plan, Persons]:
    """`rows` were read as if each were a person."""
    background = plan.background
    if background.person is None and not background.facets:
        return plan, rows
    occasions = rows.occasions
    first_rows = occasions.person
    if background.person is not None:
        _require_one_value(plan)
        codes = grouping(rows.rows, background.person).codes
        _, first_by_level = np.unique(codes, return_index=True)
        first_rows = np.sort(first_by_level)
        occasions = occasions._replace(person=np.searchsorted(first_rows, first_by_level)[codes])
        if len(first_rows) < 2:
            raise InvalidInputError(f"Column {quoted(background.person)} names only one person.", "/person")

    if background.facets:
        combinations = grouping(rows.rows, *background.facets)
        _, examples = np.unique(combinations.codes, return_index=True)
        values = rows.rows.frame[list(background.facets)][examples]
        occasions = Occasions(values, len(examples), combinations.codes, occasions.person)
        plan = _under_combinations(plan, combinations)

    responses, repeats = _widened(rows.responses, occasions, len(first_rows))
    persons = replace(
        rows,
        responses=responses,
        occasions=occasions,
        repeats=repeats,
        positions=rows.positions[first_rows],
        weights=rows.weights[first_rows],
        groups=rows.groups[first_rows],
        design=rows.design[first_rows],
    )
    return plan, persons


def _require_one_value(plan: Plan) -> None:
    """Refuse a person whose rows differ in group, weight or a covariate, even if some of those rows are left out."""
    person, *described = plan.background.of_person
    frame = plan.dataset.frame([person, *described])
    frame = frame.filter(frame[person].is_not_null())
    for name in described:
        pairs = pl.DataFrame({"person": frame[person], "value": frame[name]}).drop_nulls().unique(maintain_order=True)
        differing = pairs.filter(pairs["person"].is_duplicated())
        if differing.height:
            who = differing["person"][0]
            values = differing.filter(differing["person"] == who)["value"].to_list()
            message = f"The rows of person {quoted(who)} differ in column {quoted(name)}, which has {listed(values)}."
            raise InvalidInputError(
                f"{message} A person has one group, one weight and one value of a covariate.", "/person"
            )


def _under_combinations(plan: Plan, combinations: Factor) -> Plan:
    labels = combinations.levels.to_list()
    count = len(plan.columns) * len(labels)
    if count > MAX_ITEMS:
        raise TooLargeError(
            f"Each item under each of the {len(labels):,} combinations of {listed(plan.background.facets)} makes "
            f"{count:,} items; the limit is {MAX_ITEMS:,}.",
            "/difficulty",
        )
    items = [replace(item, id=f"{item.id}:{label}") for item in plan.bank.items for label in labels]
    anchored = np.zeros(count, bool)
    if plan.anchors is not None:
        for j, anchor in match_anchors(plan.anchors, [item.id for item in items]).items():
            if list(map(canonical, anchor.categories)) != list(map(canonical, items[j].categories)):
                codes = f"{listed(anchor.categories)}, but the responses have {listed(items[j].categories)}"
                raise InvalidInputError(f"Anchor {quoted(anchor.id)} has the categories {codes}.", "/anchors")
            items[j] = on_dimensions(anchor, plan.anchors, plan.bank.dimensions)
            anchored[j] = True
    return replace(
        plan,
        bank=Bank(tuple(items), plan.bank.dimensions, plan.bank.prior),
        columns=[column for column in plan.columns for _ in labels],
        anchored=anchored,
    )


def _widened(responses: Responses, occasions: Occasions, persons: int) -> tuple[Responses, Ints]:
    """A column for each item under each combination and then the further ones, with the item that each repeats."""
    given = responses.codes != MISSING
    row, column = np.nonzero(given)
    count = given.shape[1] * occasions.size
    item = column * occasions.size + occasions.of_row[row]
    earlier = _earlier_responses(given, occasions.person * occasions.size + occasions.of_row)[row, column]
    is_repeat = earlier > 0
    repeats, place = np.unique(earlier[is_repeat] * count + item[is_repeat], return_inverse=True)
    item[is_repeat] = count + place

    shape = (persons, count + len(repeats))
    check_copied_size(*shape, bool(responses.values.size), "/dataset")
    codes = np.full(shape, MISSING, np.int8)
    codes[occasions.person[row], item] = responses.codes[given]
    values = NO_VALUES
    if responses.values.size:
        values = np.zeros(shape)
        values[occasions.person[row], item] = responses.values[given]
    return Responses(codes, values), repeats % count


def _earlier_responses(given: Bools, key: Ints) -> Ints:
    """For each cell of `given` (rows, J), how many earlier rows with the same `key` have a response in its column."""
    order = np.argsort(key, kind="stable")
    before: Ints = np.cumsum(given[order], axis=0) - given[order]
    first_of_key = np.searchsorted(key[order], key[order])
    earlier = np.empty(given.shape, np.int64)
    earlier[order] = before - before[first_of_key]
    return earlier
