"""A bank as a file: Ogive's own table as CSV or a workbook, or the table of coefficients that mirt has."""

from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np
import polars as pl

from ogive.core.banks.checks.bank import build_bank
from ogive.core.banks.files.draft import dimension_names
from ogive.core.banks.files.layouts.ogive import Cell, bank_rows
from ogive.core.banks.schema import BankSpec
from ogive.core.errors import InvalidInputError, Notice, listed, quoted
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.tables.table import named
from ogive.core.tables.workbooks import WORKBOOK_MEDIA_TYPE, write_workbook
from ogive.core.tables.writing import MEDIA_TYPES, write_table

ExportFormat = Literal["csv", "xlsx", "mirt"]

# The most that a spreadsheet's cell holds.
MAX_CELL_LENGTH = 32_767

Rows = list[dict[str, Cell]]


class Export(NamedTuple):
    content: bytes
    media_type: str
    extension: str
    notices: list[Notice]


def export_bank(spec: BankSpec, form: ExportFormat) -> Export:
    if form == "mirt":
        bank = build_bank(spec)
        return Export(_csv(_mirt_rows(bank)), MEDIA_TYPES["csv"], "csv", _lost_in_mirt(spec, bank))
    rows = bank_rows(spec)
    for name, cell in (pair for row in rows for pair in row.items()):
        if isinstance(cell, str) and len(cell) > MAX_CELL_LENGTH:
            raise InvalidInputError(f"`{name}` is too long for a table's cell. Get this bank as JSON.", "/format")
    if form == "xlsx":
        return Export(write_workbook(_frame(rows), "Items"), WORKBOOK_MEDIA_TYPE, "xlsx", [])
    return Export(_csv(rows), MEDIA_TYPES["csv"], "csv", [])


def _frame(rows: Rows) -> pl.DataFrame:
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = [pl.Series([row.get(name) for row in rows]) for name in names]
    return named(columns, names)


def _csv(rows: Rows) -> bytes:
    return b"".join(write_table(_frame(rows), "csv"))


def _mirt_rows(bank: Bank) -> Rows:
    """As R writes coef(fit, simplify = TRUE): its `$items` alone, or the whole list where the prior says something."""
    rows = [_mirt_item(item) for item in bank.items]
    if _writes_prior(bank):
        size = len(bank.dimensions)
        means = bank.prior.mean.tolist()
        covariance = bank.prior.covariance.tolist()
        rows = [{f"items.{name}": value for name, value in row.items()} for row in rows]
        # All items' columns must come before the prior's.
        rows[0] = dict.fromkeys(name for row in rows for name in row) | rows[0]
        for i, row in enumerate(rows):
            row["means"] = means[i % size]
            row |= {f"cov.F{d + 1}": value for d, value in enumerate(covariance[i % size])}
    # A blank name stands over R's row names.
    return [{" ": item.id} | row for item, row in zip(bank.items, rows, strict=True)]


def _mirt_item(item: Item) -> dict[str, Any]:
    if item.family not in ("binary", "graded", "nominal") or item.probabilities or item.link != "logit":
        raise InvalidInputError(
            f"Item {quoted(item.id)} ({item.model}, {item.link}) has no form in mirt's table, which holds binary, "
            "graded, partial credit and nominal items with the logit link. Use `format=csv`.",
            "/format",
        )
    row = {f"a{d}": slope for d, slope in enumerate(item.slopes, 1)}
    if item.family == "binary":
        return row | {"d": item.intercepts[0], "g": item.c, "u": item.u}
    if item.family == "graded":
        return row | {f"d{k}": intercept for k, intercept in enumerate(item.intercepts, 1)}
    scoring = item.scoring or range(1, len(item.intercepts) + 1)
    row |= {f"ak{k}": float(value) for k, value in enumerate((0, *scoring))}
    return row | {f"d{k}": intercept for k, intercept in enumerate((0.0, *item.intercepts))}


def _is_standard_normal(bank: Bank) -> bool:
    identity = np.eye(len(bank.dimensions))
    return (
        bank.distribution == "normal" and not bank.prior.mean.any() and np.array_equal(bank.prior.covariance, identity)
    )


def _writes_prior(bank: Bank) -> bool:
    """The covariance takes a row for each dimension."""
    return bank.distribution == "normal" and len(bank.items) >= len(bank.dimensions) and not _is_standard_normal(bank)


def _lost_in_mirt(spec: BankSpec, bank: Bank) -> list[Notice]:
    """A warning of the fields that mirt's table has no place for."""
    carried = {"id", "model", "link", "a", "b", "dimension", "slopes", "intercepts", "c", "u", "scoring"}
    carried |= {"items", "scaling"}
    if _is_standard_normal(bank) or _writes_prior(bank):
        carried.add("prior")
    if list(bank.dimensions) == dimension_names(len(bank.dimensions)):
        carried.add("dimensions")
    fields = spec.model_dump(exclude_none=True)
    lost = [name for name in dict.fromkeys(chain(fields, *fields["items"])) if name not in carried]
    message = f"mirt's table has no place for the bank's {listed(lost)}. `format=csv` holds everything."
    return [Notice("fields_left_out", message)] if lost else []
