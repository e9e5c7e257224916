"""How well items fit their model.

`classical` needs no model. For a calibration's items, `item_fit` has infit and outfit, `summed_score_fit` has S-X², and
`empirical_curves` has the observed proportions that a plot holds against an item's curves.

The fit of a whole model starts from `margins`, the tables of single items and of pairs that it implies. They are held
against the data by `limited_information` (M2 and C2, with `moment_covariance`) and by `item_pairs`. `posterior_fit` has
what needs each person's posterior: Q3, and the deviations of the items' curves.
"""
