"""On PYTHONPATH, this adds the analysis in the folder `probe` to Ogive, by one entry in the catalogue."""

import probe

from ogive.core.analyses.analysis import Queued
from ogive.core.analyses.catalogue import CATALOGUE

CATALOGUE.append(
    Queued(
        name="probe",
        title="Probe",
        route="/v1/probes",
        tag="Probe",
        description="A job that takes as long, or fails as badly, as it is told to.",
        example={"rows": 3},
        load=probe.load,
        shown_tables=("squares",),
    )
)
