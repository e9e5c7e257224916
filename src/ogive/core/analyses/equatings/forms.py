"""An equating's two forms, checked against its method."""

import numpy as np

from ogive.core.analyses.equatings.from_dataset import count_scores
from ogive.core.analyses.equatings.schema import MAX_RAW_SCORE, EquatedForm, EquatingRequest
from ogive.core.analyses.population import ordered_form, refuse_options
from ogive.core.banks.checks.ordered import require_rising_scores
from ogive.core.errors import InvalidInputError, Notice, TooLargeError
from ogive.core.irt.models.bank import Bank
from ogive.core.numerics.arrays import Floats
from ogive.core.store.services import Services

IRT_METHODS = ("true_score", "observed_score")
# The new form's raw scores × both tables' cells: the derivatives from which the errors come.
MAX_DERIVATIVES = 30_000_000

_EQUIVALENT_GROUP_METHODS = ("equipercentile", "linear")
_MIXTURE_METHODS = ("frequency_estimation", "tucker", "levine")
_FIELDS_BY_SOURCE = {"bank": ("items",), "counts": (), "dataset": ("total", "anchor", "highest")}
# Counts may be weighted, but a table that sums to less than this has no persons.
_LEAST_PERSONS = 1e-6


def has_anchor(method: str) -> bool:
    return method not in (*IRT_METHODS, *_EQUIVALENT_GROUP_METHODS)


def check_request(request: EquatingRequest) -> None:
    """Refuse an option, or a kind of form, that the method cannot honour."""
    method = request.method
    applies = {
        "smoothing": method not in IRT_METHODS,
        "weight": method in _MIXTURE_METHODS,
        "anchor": has_anchor(method),
        "prior": method == "observed_score",
        "integration": method == "observed_score",
    }
    refuse_options(request, [name for name in applies if not applies[name]], method)
    _check_form(request.new, "new", method)
    _check_form(request.base, "base", method)


def _check_form(form: EquatedForm, side: str, method: str) -> None:
    given = [name for name, value in form if value is not None]
    allowed = ["bank"] if method in IRT_METHODS else ["counts", "dataset"]
    sources = [name for name in given if name in _FIELDS_BY_SOURCE]
    if len(sources) != 1 or sources[0] not in allowed:
        found = f", and it has `{'` and `'.join(sources)}`" if sources else ""
        raise InvalidInputError(f"For `{method}`, the {side} form needs `{'` or `'.join(allowed)}`{found}.", f"/{side}")
    (source,) = sources
    for name in given:
        if name not in (source, *_FIELDS_BY_SOURCE[source]):
            raise InvalidInputError(f"A form with `{source}` takes no `{name}`.", f"/{side}/{name}")
    if source == "dataset" and form.total is None:
        raise InvalidInputError("Name the dataset's column of raw scores with `total`.", f"/{side}/total")
    if source == "dataset" and (form.anchor is not None) != has_anchor(method):
        verb = "needs the dataset's" if has_anchor(method) else "takes no"
        raise InvalidInputError(f"`{method}` {verb} `anchor` column.", f"/{side}/anchor")


def item_form(form: EquatedForm, side: str, method: str, services: Services) -> Bank:
    assert form.bank is not None
    at = f"/{side}/bank"
    bank = ordered_form(form.bank, form.items, f"`{method}`", services, at, f"/{side}/items")
    if method == "true_score":
        require_rising_scores(bank.items, f"`{method}`", at)
    if (bank.arrays.size - 1).sum() > MAX_RAW_SCORE:
        raise TooLargeError(f"A form's raw score may reach {MAX_RAW_SCORE:,}: list its `items`.", f"/{side}/items")
    return bank


def count_tables(request: EquatingRequest, services: Services, notices: list[Notice]) -> tuple[Floats, Floats]:
    """The new form's table and the base's, each (totals, anchor scores)."""
    base_highest = len(request.scale.table) - 1 if request.scale and request.scale.table else None
    new = _table(request.new, "new", request.method, request.new.highest, services, notices)
    base = _table(request.base, "base", request.method, request.base.highest or base_highest, services, notices)

    # A dataset shows only the anchor scores that its persons reached.
    width = max(new.shape[1], base.shape[1])
    for form, table in ((request.new, new), (request.base, base)):
        if form.counts and table.shape[1] < width:
            raise InvalidInputError(
                f"The anchor's scores end at {new.shape[1] - 1} in the new form's `counts` and at "
                f"{base.shape[1] - 1} in the base's. Both need a column for each anchor score.",
                "/base",
            )
    if len(new) * (len(new) + len(base)) * width > MAX_DERIVATIVES:
        raise TooLargeError(f"The new form's raw scores × both tables' cells may come to {MAX_DERIVATIVES:,}.", "/new")
    return np.pad(new, ((0, 0), (0, width - new.shape[1]))), np.pad(base, ((0, 0), (0, width - base.shape[1])))


def _table(
    form: EquatedForm, side: str, method: str, highest: int | None, services: Services, notices: list[Notice]
) -> Floats:
    if form.counts is None:
        table = count_scores(form, side, highest, services, notices)
    else:
        at = f"/{side}/counts"
        widths = {len(row) for row in form.counts if isinstance(row, list)}
        if bool(widths) != has_anchor(method):
            shape = "a row for each total and a column for each anchor score" if not widths else "one list by raw score"
            raise InvalidInputError(f"For `{method}`, `counts` has {shape}.", at)
        if len(widths) > 1:
            raise InvalidInputError(f"The rows of `counts` have from {min(widths)} to {max(widths)} entries.", at)
        table = np.array(form.counts, np.float64).reshape(len(form.counts), -1)
    if table.sum() < _LEAST_PERSONS:
        raise InvalidInputError(f"The {side} form has no persons.", f"/{side}")
    return table
