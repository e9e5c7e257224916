"""One step of an adaptive test."""
