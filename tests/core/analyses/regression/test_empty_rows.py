import io

import polars as pl
import pytest

from ogive.core.analyses import mixed_model, regression
from ogive.core.datasets.storage import save_dataset
from ogive.core.numerics.progress import silent

FILE = b"x,y,g\n0,0,a\n,,\n1,2,a\n2,,b\n,,\n2,1,b\n3,5,b\n"


def outcome_of(analysis, formula, services):
    kind = analysis.load()
    dataset = save_dataset(io.BytesIO(FILE), services).id
    return kind.run(kind.request(dataset=dataset, formula=formula), services, silent)


def test_a_regressions_tables_line_up_with_the_files_rows(services):
    outcome = outcome_of(regression, "y ~ x", services)
    fitted = pl.concat(outcome.tables["fitted"])
    # Least squares through (0, 0), (1, 2), (2, 1) and (3, 5) is −0.1 + 1.4x.
    assert fitted["fitted"].to_list() == pytest.approx([-0.1, None, 1.3, None, None, 2.7, 4.1])
    assert fitted["row"].to_list() == [1, 2, 3, 4, 5, 6, 7]
    assert (outcome.result.observations, outcome.result.dropped) == (4, 3)


def test_a_mixed_model_counts_empty_rows_as_dropped(services):
    assert outcome_of(mixed_model, "y ~ 1 + (1 | g)", services).result.dropped == 3
