"""A module or package per request, from its schema to its result; `specs`, `scoring` and `fitting` are shared."""
