"""Regressions of θ, with the items fixed."""
