"""Items, banks, responses and distributions of θ."""
