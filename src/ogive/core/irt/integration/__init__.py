"""Every way to integrate θ out of L(θ)·prior(θ), where L is a person's likelihood.

- For scoring, `choice` picks an integrator by the user's `options`, and `estimates` states what they all return.
  The automatic ones are in `unidimensional/` and `multidimensional/`, and those that a user names in `chosen_rules`.
- For calibration, `marginal/` has rules that also give expected counts.
- For the sampler, `pair_lattice` integrates over one or two dimensions, with gradients.
- Scoring and calibration share `reduction`, for bifactor and testlet models, and `moments`.
"""
