"""Adaptive testing: what each item would tell, and which may be given."""
