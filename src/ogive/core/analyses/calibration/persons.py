"""Reading a dataset's persons: their responses, weights, groups and covariates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from ogive.core.analyses.calibration.answers import KeyedCodebook
from ogive.core.analyses.calibration.columns import Background
from ogive.core.analyses.calibration.tables import empty_rows
from ogive.core.analyses.fitting.results import aliased_notices, cluster_codes, with_logicals
from ogive.core.datasets.storage import Dataset
from ogive.core.errors import InvalidInputError, Notice, TooLargeError, listed, quoted
from ogive.core.formula import Design, Rows, complete_rows, grouping, require_rows, weight_values
from ogive.core.irt.calibration.model.covariates import CovariateBasis
from ogive.core.irt.models.bank import Bank
from ogive.core.irt.models.coding import Codebook, Meaning
from ogive.core.irt.models.counts import answered_bits
from ogive.core.irt.models.joint_items import check_joint_responses, padded
from ogive.core.irt.models.responses import CENSORED, FRACTIONAL, NO_VALUES, VALUE, Responses
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.arrays import Bools, Floats, Ints
from ogive.core.numerics.least_squares import independent_columns
from ogive.core.numerics.progress import Progress
from ogive.core.tables.responses import ResponseCoder

MAX_GROUPS = 500


class Occasions(NamedTuple):
    """The C observed combinations of the formula's dataset columns. Item column j under c is item j·C + c."""

    values: pl.DataFrame  # (C, columns); it has no columns if the formula has none, and C is then 1
    size: int
    of_row: Ints  # (rows,)
    person: Ints  # (rows,) whose row it is


@dataclass(frozen=True, eq=False)
class Persons:
    """The N persons of a fit: a row each, unless `long_data` has put several rows together."""

    responses: Responses
    positions: Ints  # (N,) in the dataset
    dropped: int  # how many of the file's rows were left out, empty ones included
    weights: Floats
    groups: Ints
    group_names: tuple[str, ...]
    clusters: Ints | None
    design: Floats  # (N, K) the covariates in the `basis`, with no intercept
    basis: CovariateBasis
    named: list[str]  # the formula's columns
    kept: Bools  # which of those are not aliased, and so among the K
    notices: list[Notice]
    rows: Rows  # all the rows that are used, with their background columns
    observations: Ints  # (G,) how many of those each group has
    occasions: Occasions
    # For each column of `responses` past the plan's items, the item whose repeated responses it holds.
    repeats: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    added_covariates: int = 0  # how many of `named` are not the formula's

    @property
    def source(self) -> Ints:
        """The plan's item for each column of `responses`."""
        return np.append(np.arange(self.responses.codes.shape[1] - len(self.repeats)), self.repeats)

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(name for name, kept in zip(self.named, self.kept, strict=True) if kept)

    def answering(self, bank: Bank) -> Responses:
        """The responses to an expanded bank."""
        return padded(self.responses, len(bank.items)) if self.responses.values.size else self.responses

    def sample(self, responses: Responses | None = None, pool: bool = True) -> Sample:
        return Sample.of(responses or self.responses, self.weights, self.groups, self.design, self.clusters, pool)


def read_persons(
    dataset: Dataset,
    bank: Bank,
    columns: Sequence[str],
    background: Background,
    special_codes: Mapping[str, Meaning],
    progress: Progress,
    centred: bool = True,
    more_covariates: Callable[[Rows], Mapping[str, Floats]] | None = None,
) -> Persons:
    """`columns` hold the bank's items. Rows without responses, or without a background value, are left out."""
    responses, notices = _read_responses(dataset, bank, columns, background.events, special_codes, progress)
    rows = _usable_rows(dataset, background, responses)
    if rows.dropped:
        values = responses.values[rows.positions] if responses.values.size else NO_VALUES
        responses = Responses(responses.codes[rows.positions], values)
    weights = weight_values(rows, background.weights)
    groups, group_names = _groups(rows, background.group)

    design = Design.of(background.formula, rows)
    named = design.names[1:]
    covariates = design.matrix(rows)[:, 1:]
    more = more_covariates(rows) if more_covariates else {}
    if more:
        if taken := [name for name in named if name in more]:
            raise InvalidInputError(f"The formula's {listed(taken)} would share a name with a component: rename it.")
        named = [*named, *more]
        covariates = np.column_stack([covariates, *more.values()])
    kept = _independent_of_groups(covariates, groups, weights) if named else np.ones(0, bool)
    covariates = covariates[:, kept]
    basis = CovariateBasis.of(covariates, weights, centred)
    return Persons(
        responses=responses,
        positions=rows.positions,
        dropped=dataset.rows + len(empty_rows(dataset)) - len(rows),
        weights=weights,
        groups=groups,
        group_names=group_names,
        clusters=cluster_codes(rows, background.cluster),
        design=basis.design(covariates),
        basis=basis,
        named=named,
        kept=kept,
        notices=notices + design.notices + aliased_notices(named, kept),
        rows=rows,
        observations=np.bincount(groups),
        added_covariates=len(more),
        occasions=Occasions(pl.DataFrame(), 1, np.zeros(len(rows), np.int64), np.arange(len(rows))),
    )


def _usable_rows(dataset: Dataset, background: Background, responses: Responses) -> Rows:
    if background.columns:
        frame = dataset.frame(background.columns)
    else:
        frame = pl.DataFrame({"": np.zeros(dataset.rows, bool)})  # which has only a height
    in_formulas = {*background.formula.columns, *background.facets}
    variables = pl.DataFrame([column for column in frame if column.name in in_formulas])
    frame = frame.with_columns(with_logicals(variables, dataset).get_columns())
    required = [
        *background.formula.required,
        *background.facets,
        background.group,
        background.cluster,
        background.person,
    ]
    rows = complete_rows(frame, required, background.weights)
    require_rows(rows)
    answered_any = answered_bits(responses.codes).max(axis=1) > 0
    rows = rows.where(answered_any[rows.positions])
    if len(rows) < 2:
        raise InvalidInputError("Fewer than two of the rows that can be used have any response.", "/dataset")
    return rows


def _independent_of_groups(matrix: Floats, groups: Ints, weights: Floats) -> Bools:
    """Which columns are aliased neither with the groups' indicators nor with earlier ones.

    A row for each group and the triangular factor of what is left within them have the same cross-products as the
    persons' rows, and spare a column of N indicators for each group.
    """
    totals = np.bincount(groups, weights)
    means = np.column_stack([np.bincount(groups, weights * column) for column in matrix.T]) / totals[:, None]
    within = np.asarray(np.linalg.qr((matrix - means[groups]) * np.sqrt(weights)[:, None], mode="r"))
    between = np.hstack((np.eye(len(totals)), means)) * np.sqrt(totals)[:, None]
    return independent_columns(np.vstack((between, np.pad(within, ((0, 0), (len(totals), 0))))))[len(totals) :]


def _groups(rows: Rows, column: str | None) -> tuple[Ints, tuple[str, ...]]:
    if column is None:
        return np.zeros(len(rows), np.int64), ("all",)
    factor = grouping(rows, column)
    if len(factor.levels) > MAX_GROUPS:
        raise TooLargeError(
            f"Column {quoted(column)} has {len(factor.levels):,} groups; the limit is {MAX_GROUPS}.", "/group"
        )
    return factor.codes, tuple(factor.levels.to_list())


def _read_responses(
    dataset: Dataset,
    bank: Bank,
    columns: Sequence[str],
    events: Mapping[str, str],
    special_codes: Mapping[str, Meaning],
    progress: Progress,
) -> tuple[Responses, list[Notice]]:
    coder = ResponseCoder(KeyedCodebook(bank, special_codes), {j: j for j in range(len(columns))})
    codes = np.empty((dataset.rows, len(columns)), np.int8)
    done = 0
    values = NO_VALUES if bank.arrays.size.all() else np.zeros(codes.shape)
    for part in dataset.batches([*columns, *events.values()]):
        coded = coder.code(part, lambda row, done=done: f"Row {done + row + 1:,}")  # type: ignore[misc]
        if (coded.codes == FRACTIONAL).any():
            row, j = np.argwhere(coded.codes == FRACTIONAL)[0]
            cell = f"Row {done + row + 1:,}: item {quoted(bank.items[j].id)}"
            raise InvalidInputError(f"{cell} has a fractional score, which a fit cannot take.", "/dataset")
        for item, column in events.items():
            _censor(coded.codes[:, bank.positions[item]], part.get_column(column), done)
        codes[done : done + part.height] = coded.codes
        if values.size and coded.values.size:
            values[done : done + part.height] = coded.values
        done += part.height
        progress(done / dataset.rows, "Reading the responses")
    responses = Responses(codes, values)
    check_joint_responses(bank, responses, "Row")
    return responses, coder.notices() + coder.codebook.notices() + _shadowed_notices(coder.codebook, responses)


def _shadowed_notices(codebook: Codebook, responses: Responses) -> list[Notice]:
    """Special codes that stand among a count or real item's responses, where they are read as numbers."""
    codes, values = responses
    numbers = [code for code in codebook.special if isinstance(code, float)]
    places = {name: codebook.bank.positions[name] for name in codebook.shadowed()}
    found = [name for name, j in places.items() if np.isin(values[codes[:, j] == VALUE, j], numbers).any()]
    message = (
        f"A special code is also a possible response to {listed(found)}, and is read as one there. "
        "If it marks a missing response, upload the file with that code in `missing`."
    )
    return [Notice("ambiguous_special_code", message)] if found else []


def _censor(codes: np.ndarray, events: pl.Series, first_row: int) -> None:
    """Mark in place the responses whose event is 0."""
    flags = events.cast(pl.Float64).to_numpy()
    given = codes == VALUE
    wrong = np.flatnonzero(given & (flags != 0) & (flags != 1))
    if len(wrong):
        found = "missing" if np.isnan(flags[wrong[0]]) else f"{flags[wrong[0]]:g}"
        message = (
            f"{quoted(events.name)} is {found} in row {first_row + wrong[0] + 1:,}; an event is 1, or 0 for censored."
        )
        raise InvalidInputError(message, "/event")
    codes[given & (flags == 0)] = CENSORED
