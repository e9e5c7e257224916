"""What summaries, regressions and latent regressions of a sample survey share.

`schema` has the request's fields, `design` checks a sampling design and reads it from its columns, and `data` opens a
dataset, or a latent regression's table, with each list of plausible values as one column.
"""
