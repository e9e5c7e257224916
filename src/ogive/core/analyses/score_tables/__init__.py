"""Summed-score tables."""
