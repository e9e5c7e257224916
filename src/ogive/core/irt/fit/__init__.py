"""How well items fit their model."""
