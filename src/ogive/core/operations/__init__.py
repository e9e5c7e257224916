"""A function per request, from its schema to its result."""
