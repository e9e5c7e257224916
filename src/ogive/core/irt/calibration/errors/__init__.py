"""Standard errors, and what is doubtful about a fit."""
