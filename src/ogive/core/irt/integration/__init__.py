"""Every way to integrate θ out."""
