"""Posterior moments in several dimensions.

`bifactor` serves the models that reduce to two-dimensional sums. `eap` serves all others: it groups the items into
`sites`, tries expectation propagation (`ep`, over `ep_kernel`), then `ep_mixture`, and last a lattice or sampling.
"""
