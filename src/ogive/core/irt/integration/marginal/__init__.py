"""Rules that integrate θ out of each person's likelihood, for a fit.

`rule` states the interface, and `choice` picks a rule for a model:

- `shared`: the same nodes for everybody, in one dimension on a `lattice`;
- `personal`: one of the `standard_normal_rules`, moved onto each person's posterior, which `centres` finds;
- `testlets`: dimension reduction for bifactor models;
- `closed_form`: normal items, which need no quadrature.

All but the last read categorical items from a `probability_table`. Their compiled loops are in `curves`, `splines`
and `personal_kernel`. On personal nodes, the items of several dimensions are read from `crossed`.
"""
