"""Posterior moments in one dimension."""
