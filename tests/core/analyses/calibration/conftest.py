import pytest

from ogive.core.analyses import calibration, latent_regression
from tests.core.analyses.calibration.support import run


@pytest.fixture
def calibrate(services):
    return lambda data, **request: run(calibration.load(), services, data, request)


@pytest.fixture
def regress(services):
    return lambda data, **request: run(latent_regression.load(), services, data, request)
