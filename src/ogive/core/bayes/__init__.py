"""Posterior sampling for multidimensional item response models and factor analysis."""
