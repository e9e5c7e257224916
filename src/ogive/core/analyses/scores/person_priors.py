"""A normal prior for each person, from a request's lists or a table's columns.

The priors are an array (N, 2) of means and SDs, in which NaN leaves that number to the common prior. A person with
neither is scored under the common prior itself, whatever its shape.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import polars as pl

from ogive.core.analyses.scores.schema import GREATEST_PRIOR_SD, LEAST_PRIOR_SD, MAX_THETA, PersonPriors
from ogive.core.analyses.scores.table_schema import PriorColumns
from ogive.core.errors import InvalidInputError, quoted
from ogive.core.irt.models.latent import Latent
from ogive.core.numerics.arrays import Floats
from ogive.core.numerics.normal import Normal
from ogive.core.tables.cells import Notation, absent, number_in, numbers
from ogive.core.tables.names import NameIndex

_PARTS = ("mean", "sd")
_RANGES = {"mean": (-MAX_THETA, MAX_THETA), "sd": (LEAST_PRIOR_SD, GREATEST_PRIOR_SD)}


def listed_priors(spec: PersonPriors | None, persons: int) -> Floats | None:
    """The priors of a request in JSON, if it has any."""
    if spec is None:
        return None
    priors = np.full((persons, len(_PARTS)), np.nan)
    for column, part in enumerate(_PARTS):
        values = getattr(spec, part)
        if values is None:
            continue
        if len(values) != persons:
            message = (
                f"`person_prior.{part}` needs an entry for each of {persons:,} person(s), and has {len(values):,}."
            )
            raise InvalidInputError(message, f"/person_prior/{part}")
        priors[:, column] = np.array(values, np.float64)
    return priors


def own_priors(priors: Floats, common: Normal) -> Iterator[tuple[int, Latent]]:
    """Each person who has a prior of their own, with that prior."""
    is_absent = np.isnan(priors)
    completed = np.where(is_absent, [common.mean[0], common.sd[0]], priors)
    for person in np.flatnonzero(~is_absent.all(axis=1)).tolist():
        mean, sd = completed[person]
        yield person, Latent(Normal(np.array([mean]), np.array([[sd**2]])))


class PriorReader:
    """Reads the priors in a table's rows. `columns` holds the position of the column of means, of SDs, or of both."""

    def __init__(self, spec: PriorColumns, names: Sequence[str], notations: Sequence[Notation] = ()) -> None:
        index = NameIndex(names)
        self._names = names
        self._notations = notations
        self.columns = {
            part: index.position(name, f"/person_prior/{part}") for part in _PARTS if (name := getattr(spec, part))
        }

    def read(self, rows: pl.DataFrame, who: Callable[[int], str]) -> Floats:
        """`who` names the person in one of the rows, for a refusal."""
        priors = np.full((rows.height, len(_PARTS)), np.nan)
        for part, position in self.columns.items():
            cells = rows.to_series(position)
            notation = self._notations[position] if self._notations else "plain"
            values = numbers(cells, notation).fill_null(np.nan).to_numpy(writable=True)
            is_given = ~absent(cells.cast(pl.String)).to_numpy()
            # A file that is scored at once has not been profiled, so its decimal commas are met here.
            for i in np.flatnonzero(is_given & np.isnan(values)).tolist():
                values[i] = number_in(cells[i])
            low, high = _RANGES[part]
            is_faulty = is_given & ~((low <= values) & (values <= high))
            if is_faulty.any():
                i = int(is_faulty.argmax())
                raise InvalidInputError(
                    f"{who(i)}: {quoted(cells[i])} in column {quoted(self._names[position])} is no prior's {part}, "
                    f"which is a number from {low:g} to {high:g}.",
                    f"/person_prior/{part}",
                )
            priors[:, _PARTS.index(part)] = values
        return priors
