"""Between banks, items and priors as users write them and their checked forms."""
