"""The same calls in this process or against a service."""
