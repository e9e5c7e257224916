"""Estimates from sample surveys.

`variance` gives any estimate the covariance that its sampling design implies, `pooling` combines `Estimates` over
plausible values, and `statistics` has the weighted means, shares and percentiles that surveys report.
"""
