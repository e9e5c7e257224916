"""A reader for each layout of item file. Each gives a `Draft`."""
