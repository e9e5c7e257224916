import pytest

from ogive.core.analyses.catalogue import find_analysis
from ogive.core.datasets.storage import save_frame
from ogive.core.numerics.progress import silent
from ogive.core.store.services import local_services
from tests.core.analyses.fitting.trial import trial


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    """`fit(formula, frame=the trial, **options)` runs a mixed model if the formula has a bar, and else a regression."""
    services = local_services(tmp_path_factory.mktemp("inference"))
    stored = save_frame(trial(), services)

    def run(formula, frame=None, **options):
        code = find_analysis("mixed-model" if "|" in formula else "regression").code
        dataset = stored if frame is None else save_frame(frame, services)
        return code.run(code.request(dataset=dataset, formula=formula, **options), services, silent).result

    return run
