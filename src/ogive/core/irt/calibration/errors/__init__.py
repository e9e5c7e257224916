"""Standard errors, and what is doubtful about a fit.

`information` sums the observed information from the `item_scores`, or by the short cut for `binary_logit` items, and
`covariance` inverts it; `many_items` stands in for both where that matrix is too large. `uncertainty` carries the
result over to what is reported. `diagnostics` writes the warnings.
"""
