"""The search for the maximum.

`starts` makes starting values from the data's `margins`, with more of them where items form `clusters`, or from
the `factor_start` of an exploratory fit. `maximise` leads one search, by `em` or a general optimiser. `edge` keeps it
going where a covariance matrix becomes singular, and `runaways` tells when there is no finite maximum.
"""
