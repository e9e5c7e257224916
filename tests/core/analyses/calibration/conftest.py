import pytest

from ogive.core.analyses import calibration as calibrations
from ogive.core.analyses.latent_regression import run as latent_regressions
from tests.core.analyses.calibration.support import run


@pytest.fixture
def calibrate(services):
    return lambda data, **request: run(calibrations.KIND, services, data, request)


@pytest.fixture
def regress(services):
    return lambda data, **request: run(latent_regressions.KIND, services, data, request)
