from tests.core.analyses.calibration.conftest import regress  # noqa: F401
