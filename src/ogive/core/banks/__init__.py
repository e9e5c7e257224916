"""A bank as users write it, its checks and its storage."""
