"""The free parameters of a model, and its marginal likelihood."""
