"""Calibration's use of the dimension reduction, against a full grid. Scoring's is in test_bifactor.py."""

import numpy as np
import pytest

from ogive.core.bayes.layout import values_of
from ogive.core.irt.integration.marginal import testlets
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import LatentForm, moment_row
from ogive.core.irt.models.sample import Sample
from tests.core.bayes.support import integrated, model, responses_of, simulated

LOADS = {
    0: [[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1]],
    1: [[1, 0, 0], [1, 1, 0], [1, 1, 0], [1, 0, 1], [1, 0, 1], [0, 0, 1]],
    2: [[1, 0, 0], [1, 1, 0], [0, 1, 1], [1, 0, 1], [1, 1, 1], [0, 0, 1]],
}


@pytest.mark.parametrize("count", LOADS)
def test_reduced_sums_match_a_full_grid_for_each_number_of_general_dimensions(count):
    sizes, loads = [2, 3] * 3, np.array(LOADS[count])
    bank, layout = model(sizes, loads, correlated=False)
    table, _ = simulated(sizes, loads, np.eye(3), 12, 1, missing=0.1)
    sample = Sample.of(responses_of(layout, table))
    fitted = Model(bank.arrays, LatentForm("normal", 3), moment_row(np.zeros(3), np.eye(3))[None], np.zeros((0, 3)), ())
    general = testlets.general_dimensions(loads > 0)
    assert len(general) == count

    found = testlets.Testlets(fitted, sample, loads > 0, general, 1).moments(fitted)
    log_likelihood, mean, square = integrated(layout, values_of(layout, bank.arrays, np.eye(3)), table, 33)
    assert found.log_marginal[sample.row_of].sum() == pytest.approx(log_likelihood, abs=1e-5)
    assert found.mean[sample.row_of] == pytest.approx(mean, abs=1e-5)
    assert found.covariance[sample.row_of].diagonal(0, 1, 2) == pytest.approx(square - mean**2, abs=1e-5)
