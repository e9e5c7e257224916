import pytest

from tests.regression.support import Data


@pytest.fixture
def store(services):
    return lambda **columns: Data(services, columns)
