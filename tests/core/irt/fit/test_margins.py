import numpy as np
import pytest

from ogive.core.irt.fit.margins import Margins, probabilities
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.model import Model
from ogive.core.irt.models.populations import LatentForm, moment_row
from ogive.core.numerics.normal import Normal
from ogive.core.numerics.quadrature import rectangular


def test_mehlers_formula_gives_the_tables_of_a_fine_grid_in_two_dimensions():
    items = (
        Item("a", "3pl", (2.5, 0.0), (0.4,), (0, 1), c=0.2),
        Item("b", "graded", (1.5, 0.0), (1.0, -1.0), (0, 1, 2)),
        Item("c", "gpcm", (-0.8, 1.4), (0.5, 0.2), (0, 1, 2)),
    )
    normal = Normal(np.array([0.3, -0.2]), np.array([[1.2, 0.5], [0.5, 0.9]]))
    arrays = Bank(items, ("x", "y"), normal).arrays
    margins = Margins(
        Model(arrays, LatentForm("normal", 2), moment_row(normal.mean, normal.covariance)[None], np.zeros((0, 2)))
    )

    rule = rectangular(101, normal, (-9.0, 9.0))
    curves = probabilities(arrays, arrays.slopes @ rule.nodes.T)
    of_two_items = margins.categories.item[:, None] != margins.categories.item
    assert margins.tables()[of_two_items] == pytest.approx(((curves * rule.weights) @ curves.T)[of_two_items], abs=1e-8)
