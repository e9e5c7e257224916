import numpy as np
import pytest

from ogive.core.numerics.covariance import Meat, inverse_information
from ogive.core.numerics.gram import weighted_gram, weighted_product
from ogive.core.numerics.least_squares import independent_columns, least_squares


@pytest.mark.parametrize(("shift", "method"), [(0.0, "cholesky"), (20.0, "cholesky"), (1e5, "qr")])
def test_agrees_with_the_svd_on_centred_columns(shift, method):
    random = np.random.default_rng(1)
    x, y, w = random.normal(size=(40_000, 4)), random.normal(size=(40_000, 2)), random.uniform(1, 2, 40_000)
    x[:, 0] = 1.0
    want = np.linalg.lstsq(x * np.sqrt(w)[:, None], y * np.sqrt(w)[:, None])[0]
    found = least_squares(x + np.array([0, shift, 0, 0]), y, w)
    assert found.method == method
    np.testing.assert_allclose(found.coefficients[1:], want[1:], atol=1e-11)
    np.testing.assert_allclose((found.root @ found.root.T)[1:, 1:], np.linalg.inv(x.T * w @ x)[1:, 1:], atol=1e-13)


def test_wamplers_polynomial():
    """NIST's Wampler1: every coefficient is 1."""
    x = np.vander(np.arange(21.0), 6, increasing=True)
    np.testing.assert_allclose(least_squares(x, x.sum(axis=1, keepdims=True)).coefficients, 1.0, rtol=1e-8)


def test_the_later_of_aliased_columns_is_left_out():
    a, b, c = np.random.default_rng(2).normal(size=(3, 30))
    found = least_squares(np.column_stack([0 * a, a, b, a - b, c, 2 * c]), (a + 2 * b + 3 * c)[:, None])
    assert found.kept.tolist() == [False, True, True, False, True, False]
    np.testing.assert_allclose(found.coefficients[:, 0], [1, 2, 3])
    assert independent_columns(np.vander([1.0, 2.0], 4)).tolist() == [True, True, False, False]
    assert independent_columns(np.zeros((3, 1))).tolist() == [False]


@pytest.mark.parametrize(
    ("kind", "want"), [("robust", 9 + 4 + 16), ("cluster", 2 * (25 + 16)), ("outer_product", 9 + 2 + 16)]
)
def test_the_meat_of_four_rows_in_two_parts(kind, want):
    scores, weights, clusters = np.array([[-3.0], [-1], [0], [4]]), np.array([1.0, 2, 5, 1]), np.array([0, 0, 1, 1])
    meat = Meat(kind, 1, 2)
    meat.add(meat.part(scores[rows], weights[rows], clusters[rows]) for rows in (slice(1), slice(1, 4)))
    assert meat.total()[0, 0] == pytest.approx(want)


def test_only_unidentified_parameters_lose_their_variance():
    information = np.array([[1.0, 1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 4.0]])
    np.testing.assert_allclose(np.diag(inverse_information(information)), [np.nan, np.nan, 0.25])


@pytest.mark.parametrize("width", [1, 2, 3, 4, 7, 21])
def test_the_compiled_gram_matrix(width):
    random = np.random.default_rng(width)
    x, weights = random.normal(size=(width, 20_003)).T, random.normal(size=1_205)
    want = x[-1_205:].T * weights @ x[-1_205:]
    np.testing.assert_allclose(weighted_gram(x, slice(20_003 - 1_205, 30_000), weights), want, atol=1e-11)
    y = random.normal(size=(9_001, 1 + width % 3))
    np.testing.assert_allclose(weighted_product(x, slice(5, 9_006), y), x[5:9_006].T @ y, atol=1e-11)
