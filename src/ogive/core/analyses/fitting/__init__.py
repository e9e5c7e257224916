"""What the requests for fits share.

`schema` has the common fields, and `results` fills them from a fit's arrays. `predictors` checks a formula's columns
against a dataset, and `measurement_error` reads that field of a request. `inference` answers what is asked after a fit.
"""
