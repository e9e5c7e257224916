"""What stands before every route: keys, limits, request ids and metrics."""
