"""What a regression or mixed model can be asked after its fit, written once for all of them.

`schema` has the fields, and `checks` holds them to a formula before any fit. A fit is then handed over as a
`predictor.Predictor`, from which `report` makes the tests, means and predictions. `combinations` gives it the
combinations of coefficients for terms and cells, and `new_rows` the rows to predict. `comparison` is for nested models.
"""
