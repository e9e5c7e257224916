import pytest

from ogive.core.operations import calibrations, latent_regressions
from tests.calibration.support import run


@pytest.fixture
def calibrate(services):
    return lambda data, **request: run(calibrations.KIND, services, data, request)


@pytest.fixture
def regress(services):
    return lambda data, **request: run(latent_regressions.KIND, services, data, request)
