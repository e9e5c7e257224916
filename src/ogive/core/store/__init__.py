"""Redis and the file store."""
