import pytest

from ogive.core.store.services import local_services
from tests.core.analyses.regression.support import Data


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    services = local_services(tmp_path_factory.mktemp("regression"))
    return lambda **columns: Data(services, columns)
