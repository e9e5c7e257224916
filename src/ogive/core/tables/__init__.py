"""People's files, formulas and model matrices."""
