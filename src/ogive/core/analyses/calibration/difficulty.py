"""A difficulty formula as a linear form for the intercepts (Fischer 1973; Andrich 1978; Linacre 1989).

With log(P(k)/P(k − 1)) = θ − δ_k and δ = Xβ + offset, an item's intercept k is −(δ_1 + … + δ_k). The model matrix X has
a row for each step of each item, under each combination of the formula's dataset columns.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ogive.core.analyses.calibration.difficulty_plan import AT, ITEM, STEP, Difficulty
from ogive.core.analyses.calibration.persons import Occasions, Persons
from ogive.core.analyses.calibration.plan import Plan
from ogive.core.analyses.fitting.results import aliased_notices
from ogive.core.errors import InvalidInputError, Notice, OgiveError, TooLargeError, listed, quoted
from ogive.core.formula import Design, Node, Rows
from ogive.core.formula.factors import factor_values, level_codes
from ogive.core.formula.functions import factor_spec
from ogive.core.formula.rows import level_labels
from ogive.core.irt.models.responses import MISSING
from ogive.core.irt.models.restrictions import LinearForm
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.least_squares import independent_columns

MAX_DIFFICULTY_CELLS = 50_000_000

_MOST_SUBSETS_NAMED = 4


class Facet(NamedTuple):
    """A factor in no interaction. `contrasts` @ β gives each level's effect, less the mean over its levels."""

    name: str
    levels: list[str]
    contrasts: Floats  # (levels, the formula's columns)


@dataclass(frozen=True, eq=False)
class DifficultyDesign:
    form: LinearForm  # in the columns that are `kept`
    names: list[str]  # of all the formula's columns
    kept: Bools
    facets: list[Facet]
    notices: list[Notice]


def category_pools(plan: Plan, occasions: Occasions) -> Ints:
    """A label for each of the plan's items. Those with the same label share their categories."""
    own = np.arange(len(plan.columns))
    if plan.difficulty is None:
        return own
    if not plan.difficulty.crosses_item_with_step:
        pools = np.array([item.model == "pcm" for item in plan.bank.items], np.int64)
    elif ITEM in plan.difficulty.columns:
        pools = occasions.values[ITEM].rank("dense").to_numpy().astype(np.int64)
    else:
        pools = own // occasions.size
    return np.where(plan.covered, len(own) + pools, own)


def difficulty_design(difficulty: Difficulty, plan: Plan, persons: Persons) -> DifficultyDesign:
    occasions = persons.occasions
    covered = np.flatnonzero(plan.covered)
    if not len(covered):
        raise InvalidInputError("All the items that the formula is for are anchors, or were left out.", AT)
    steps = plan.bank.arrays.size[covered] - 1
    item = np.repeat(covered, steps)
    step = np.arange(len(item)) - np.repeat(np.cumsum(steps) - steps, steps)
    rows = _variables(difficulty, plan, occasions, item, step)
    try:
        design = _design(difficulty, rows)
        if len(rows) * design.width > MAX_DIFFICULTY_CELLS:
            size = f"{len(rows):,} steps × {design.width:,} coefficients"
            raise TooLargeError(f"The formula makes {size}; the limit is {MAX_DIFFICULTY_CELLS:,} cells.")
        matrix = design.matrix(rows)
        offset = design.offset(rows)
    except OgiveError as error:
        raise type(error)(error.detail, AT) from None

    answered = (persons.responses.codes != MISSING).any(axis=0)[item]
    kept = independent_columns(matrix[answered]) if design.width else np.zeros(0, bool)
    if not kept.any():
        raise InvalidInputError("The formula has no coefficient to estimate. For known items, use `anchors`.", AT)
    names = tuple(name for name, keep in zip(design.names, kept, strict=True) if keep)
    form = _linear_form(plan, persons, item, matrix[:, kept], offset, names)

    codes = {
        node: level_codes(factor_values(node, rows, design.summaries), design.levels[node]) for node in design.levels
    }
    alone = [node for node in design.levels if [term for term in design.formula.terms if node in term] == [(node,)]]
    facets = [_facet(design, node, codes[node], matrix) for node in alone]
    notices = aliased_notices(design.names, kept)
    for node in design.levels:
        if set(node.columns) <= set(difficulty.columns):
            level_of_occasion = np.full(occasions.size, -1)
            level_of_occasion[item % occasions.size] = codes[node]
            notices += _unconnected(design, node, level_of_occasion[occasions.of_row], occasions.person)
    return DifficultyDesign(form, design.names, kept, facets, notices)


def _variables(difficulty: Difficulty, plan: Plan, occasions: Occasions, item: Ints, step: Ints) -> Rows:
    """The formula's variables at each `step`, from 0, of each `item`."""
    columns = [plan.columns[j] for j in item.tolist()]
    variables = {ITEM: pl.Series(columns), STEP: pl.Series(step + 1).cast(pl.String)}
    for name, values in difficulty.properties.items():
        is_text = isinstance(values[columns[0]], str)
        variables[name] = pl.Series([values[column] if is_text else float(values[column]) for column in columns])
    variables |= {column.name: column.gather(item % occasions.size) for column in occasions.values}
    frame = pl.DataFrame(variables)
    return Rows(frame, frame)


def _design(difficulty: Difficulty, rows: Rows) -> Design:
    """With the levels of `item` and `step` in their own order, which is that of the `rows`, and not sorted as text."""
    formula = difficulty.formula
    if difficulty.is_rating_scale:
        varying = tuple(term for term in formula.terms if rows.frame[term[0].text].n_unique() > 1)
        formula = replace(formula, terms=varying)
    design = Design.of(formula, rows)
    own_factors = {Node("column", name) for name in (ITEM, STEP) if name not in difficulty.columns}
    levels = dict(design.levels)
    for node in levels:
        spec = factor_spec(node)
        if spec.order is None and len(spec.sources) == 1 and spec.sources[0] in own_factors:
            levels[node] = rows.frame[spec.sources[0].text].unique(maintain_order=True)
    return replace(design, levels=levels)


def _linear_form(
    plan: Plan, persons: Persons, item: Ints, matrix: Floats, offset: Floats, names: tuple[str, ...]
) -> LinearForm:
    """From the rows of δ for the plan's items, to those of the intercepts of all the engine's, repeats included."""
    arrays = plan.bank.arrays
    source = persons.source
    start = np.concatenate(([0], np.cumsum(np.diff(arrays.start)[source])))
    covered = np.flatnonzero(plan.covered[source])
    steps = arrays.size[source[covered]] - 1
    # Each pair of an intercept k and a step up to k is a −1 in the matrix that takes δ to the intercepts.
    k, step = np.tril_indices(steps.max())
    owner, pair = np.nonzero(k < steps[:, None])
    first_intercept = np.cumsum(steps) - steps
    first_step = np.searchsorted(item, source[covered])
    entries = first_intercept[owner] + k[pair], first_step[owner] + step[pair]
    summing = sparse.csr_array((np.full(len(owner), -1.0), entries), (steps.sum(), len(item)))
    places = np.arange(steps.sum()) + np.repeat(start[covered] - first_intercept, steps)
    return LinearForm(places, summing @ sparse.csr_array(matrix), summing @ offset, names)


def _facet(design: Design, factor: Node, codes: Ints, matrix: Floats) -> Facet:
    _, examples = np.unique(codes, return_index=True)
    effects = matrix[examples] * [term == (factor,) for term in design.terms]
    return Facet(_name(factor), level_labels(design.levels[factor]).to_list(), effects - effects.mean(axis=0))


def _name(factor: Node) -> str:
    sources = factor_spec(factor).sources
    return sources[0].label if len(sources) == 1 else factor.label


def _unconnected(design: Design, factor: Node, level: Ints, person: Ints) -> list[Notice]:
    """Warn if a factor's levels fall into subsets that share no person (Weeks and Williams 1964).

    Each row has a `person`, and a `level` that is −1 for an anchor. All anchors count as one level, which comes last.
    """
    labels = [*level_labels(design.levels[factor]).to_list(), "the anchors"]
    size = len(labels) + int(person.max()) + 1
    graph = sparse.coo_array((np.ones(len(level)), (level % len(labels), len(labels) + person)), (size, size))
    used = np.unique(level % len(labels))
    subset = connected_components(graph, directed=False)[1][used]
    subsets = np.unique(subset)
    if len(subsets) < 2:
        return []
    members = [listed([labels[k] for k in used[subset == one]], 4) for one in subsets[:_MOST_SUBSETS_NAMED]]
    message = (
        f"The levels of {quoted(_name(factor))} fall into {len(subsets):,} subsets that have no person in common: "
        f"{'; '.join(members)}. Differences between the subsets rest on their persons being equally able on average."
    )
    return [Notice("unconnected_raters", message)]
