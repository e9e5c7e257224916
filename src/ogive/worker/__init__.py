"""The queue's worker process."""
