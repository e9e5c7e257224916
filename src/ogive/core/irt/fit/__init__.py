"""How well items fit their model.

`item_fit` has the classical statistics, infit and outfit; `summed_score_fit` has S-X²; and `empirical_curves` has the
observed proportions that a plot holds against an item's curves.
"""
