"""The manual's new family works as it is printed."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from ogive.core.analyses.regression.run import run
from ogive.core.analyses.regression.schema import RegressionRequest
from ogive.core.regression.responses import RESPONSES
from tests.core.analyses.regression.support import column

PAGE = Path(__file__).parents[4] / "docs" / "adding-a-family.md"


def test_the_inverse_gaussian(store, monkeypatch, tmp_path):
    (file := tmp_path / "family.py").write_text(
        re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.S)[1], "utf-8"
    )
    monkeypatch.setitem(RESPONSES, "inverse_gaussian", runpy.run_path(file)["InverseGaussian"])
    random = np.random.default_rng(0)
    x = random.normal(size=500)
    data = store(x=x, y=random.wald(np.exp(1 + 0.3 * x), 9.0))
    request = RegressionRequest.model_construct(dataset=data.id, formula="y ~ x", family="inverse_gaussian")
    result = run(request, data.services).result
    numerical = run(request.model_copy(update={"derivatives": "numerical"}), data.services).result
    intercept, slope, log_shape = column(result)
    want = stats.invgauss.logpdf(data["y"], np.exp(intercept + slope * x - log_shape), scale=np.exp(log_shape)).sum()
    assert result.log_likelihood == pytest.approx(want)
    for field in ("estimate", "se"):
        np.testing.assert_allclose(column(result, field), column(numerical, field), rtol=1e-5)
