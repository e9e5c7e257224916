"""Regressions of θ, with the items fixed.

`plan` checks a request, `run` fits it on the calibration engine and draws plausible values, and `report` builds the
result. Persons and tables are read and written as for a calibration.
"""
