"""Running regressions without a server."""

import numpy as np
import polars as pl

from ogive.core.analyses.regression.run import run
from ogive.core.analyses.regression.schema import RegressionRequest
from ogive.core.datasets.storage import save_frame


class Data:
    """A stored table, to be fitted with `data(formula, **options)`."""

    def __init__(self, services, columns):
        self.services, self.frame = services, pl.DataFrame(columns, nan_to_null=True)
        self.id = save_frame(self.frame, services)

    def outcome(self, formula=None, **options):
        return run(RegressionRequest(dataset=self.id, formula=formula, **options), self.services)

    def __call__(self, formula=None, **options):
        return self.outcome(formula, **options).result

    def table(self, name, formula=None, **options):
        return pl.concat(self.outcome(formula, **options).tables[name])

    def __getitem__(self, name):
        return self.frame[name].to_numpy()


def column(result, field="estimate"):
    return np.array([getattr(row, field) for row in result.coefficients], dtype=float)


def warnings(result):
    return {warning.code: warning.message for warning in result.warnings}
