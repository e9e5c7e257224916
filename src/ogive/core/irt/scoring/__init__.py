"""Estimates of θ from responses. `estimates` states the interface; `choice` picks the estimator."""
