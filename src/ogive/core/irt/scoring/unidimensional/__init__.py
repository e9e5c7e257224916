"""Modes in one dimension."""
