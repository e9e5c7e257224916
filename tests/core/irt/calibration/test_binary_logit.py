"""The short cut to the information of binary logit items, against the general sum over persons and nodes."""

import numpy as np
import pytest
from scipy.special import expit

from ogive.core.irt.calibration.errors import information
from ogive.core.irt.calibration.errors.binary_logit import is_binary_logit
from ogive.core.irt.calibration.model.likelihood import Likelihood
from ogive.core.irt.calibration.model.parameters import Parameters
from ogive.core.irt.calibration.search.starts import starting_models
from ogive.core.irt.integration.marginal.shared import Trapezoid
from ogive.core.irt.integration.marginal.standard_normal_rules import WORKING
from ogive.core.irt.integration.options import Integration
from ogive.core.irt.models.bank import Bank, Item
from ogive.core.irt.models.model import Structure
from ogive.core.irt.models.responses import MISSING, Responses
from ogive.core.irt.models.sample import Sample
from ogive.core.numerics.normal import Normal

PERSONS = 300


def likelihood_of(models, anchored=False, groups=1, clustered=False, missing=False):
    rng = np.random.default_rng(0)
    intercepts = rng.normal(size=len(models))
    codes = (rng.random((PERSONS, len(models))) < expit(rng.normal(size=(PERSONS, 1)) + intercepts)).astype(np.int8)
    if missing:
        codes[0, 0] = MISSING
    items = tuple(Item(f"q{j}", model, (1.0,), (intercepts[j],), (0, 1)) for j, model in enumerate(models))
    bank = Bank(items, ("theta",), Normal.standard(1))
    structure = Structure.of(bank, anchored, np.ones(len(items)), groups=tuple("abc"[:groups]))
    clusters = np.arange(PERSONS) // 10 if clustered else None
    sample = Sample.of(Responses(codes), rng.uniform(0.5, 2, PERSONS), np.arange(PERSONS) % groups, clusters=clusters)
    model = starting_models(bank.arrays, structure, sample, "normal")[0]
    return Likelihood(Parameters.of(model, structure, sample), Trapezoid(model, sample, WORKING))


@pytest.mark.parametrize(
    "design",
    [
        {"models": ["2pl"] * 6},
        {"models": ["rasch"] * 6, "clustered": True},
        {"models": ["rasch", "2pl"] * 3, "groups": 3},
        {"models": ["2pl"] * 6, "anchored": np.arange(6) % 3 == 1, "groups": 2},
        {"models": ["2pl"] * 6, "anchored": True},
    ],
)
def test_the_short_cut_gives_the_general_matrices_even_off_the_maximum(design, monkeypatch):
    likelihood = likelihood_of(**design)
    x = likelihood.parameters.x(likelihood.parameters.base)
    x += np.random.default_rng(1).normal(0, 0.1, len(x))
    assert is_binary_logit(likelihood)
    found = information.information_at(likelihood, x, Integration())
    monkeypatch.setattr(information, "is_binary_logit", lambda _: False)
    expected = information.information_at(likelihood, x, Integration())
    for matrix in ("observed", "outer", "meat"):
        np.testing.assert_allclose(getattr(found, matrix), getattr(expected, matrix), atol=1e-8)


@pytest.mark.parametrize(
    "design", [{"models": ["2pl"] * 5 + ["3pl"]}, {"models": ["1pl"] * 6}, {"models": ["2pl"] * 6, "missing": True}]
)
def test_guessing_a_shared_slope_or_a_missing_response_goes_the_general_way(design):
    assert not is_binary_logit(likelihood_of(**design))
