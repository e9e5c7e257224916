"""Exploratory factor analysis, apart from the fit itself.

`polychoric` correlates ordered items, and `parallel` compares the eigenvalues of those correlations with chance, to
help choose the number of factors. `rotation` turns fitted loadings to the optimum of one of the `criteria`.
"""
