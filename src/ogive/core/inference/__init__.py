"""Inference after any fit, from its estimates and their covariance.

`estimates` is that one interface, and gives linear combinations with their errors and limits. `hypotheses` has the Wald
test of several combinations at once and the adjustments for pairs. `profile` finds limits on a likelihood itself.
"""
