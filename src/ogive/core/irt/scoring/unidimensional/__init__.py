"""Modes in one dimension: `scan` tabulates the estimating equation once, and `modes` finds each person's root."""
