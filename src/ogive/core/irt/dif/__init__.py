"""Differential item functioning: whether an item behaves differently in a focal group and a reference group.

`screening` holds what all methods share: an item's test, the adjustment of p values, and purification. `matching`
pairs an item with its matching score, for the three methods on observed scores: `mantel_haenszel`, `logistic` and
`sibtest`. `calibrated` has the likelihood-ratio and Wald tests, by the calibration engine; `refit` hastens
its many fits, and `effects` gives their sizes.
"""
