"""Posterior moments in several dimensions."""
