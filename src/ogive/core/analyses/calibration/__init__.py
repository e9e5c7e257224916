"""/v1/calibrations: from a request and a dataset to the engine's arrays, and from its fit to a result and a bank.

`run` leads. `plan` checks a request against the dataset's summary, with `anchors`, `answers`, `categories`, `columns`,
`difficulty_plan`, `exploratory_plan`, `item_forms`, `joint_plan` and `unusable`. `persons` reads the rows, and
`long_data` makes one of a person's several. `rules` and `difficulty` put the request in the engine's terms.

`report` builds the result of the finished `calibration` from `trait_report` or `class_report`, with `standardised`,
`difficulty_report`, `exploratory_report` and `copy_statistics`; from the `summaries` and `tables` that latent
regressions share; and from the banks that `stored_bank` stores.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ogive.core.jobs.kinds import JobKind


def load() -> "JobKind":
    from ogive.core.analyses.calibration.result_schema import CalibrationResult
    from ogive.core.analyses.calibration.run import check, run
    from ogive.core.analyses.calibration.schema import CalibrationRequest
    from ogive.core.analyses.calibration.warmup import warm
    from ogive.core.jobs.kinds import JobKind

    return JobKind(request=CalibrationRequest, result=CalibrationResult, check=check, run=run, warm=warm)
