"""A module per kind of job. Each exports its `KIND`, and `warm(services)`, which runs tiny jobs to compile kernels."""
