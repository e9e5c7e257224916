"""Everything that the front and the worker share."""
