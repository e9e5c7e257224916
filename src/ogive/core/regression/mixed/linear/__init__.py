"""Linear mixed models by REML or maximum likelihood.

`solve.fit_linear` is the way in. `model` reduces the rows to cross-products, and `profile` gives the likelihood at one
θ from those. The solver `auto` maximises it directly; `henderson`, `em` and `em_sgd` each define an update of θ, which
`fixed_point` iterates. `errors_in_variables` corrects the likelihood for predictors that are measured with error.
`satterthwaite` gives degrees of freedom, and `unprofiled` the likelihood that profile intervals are found on.
"""
