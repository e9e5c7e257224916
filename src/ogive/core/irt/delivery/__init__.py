"""Adaptive testing: `criteria` says what each item would tell, and `selection` which may be given and which is."""
