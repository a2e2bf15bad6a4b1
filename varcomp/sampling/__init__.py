"""The hierarchical model of `evaluate` and its sampler, on arrays alone.

- The model: `model` has its equations, `priors` its constants, and `layout` and `counts` turn the
  measurements into its arrays.
- The moves: `moves` and `bounded`, on the normal algebra of `likelihood` and on `tangent`.
- The driver: `pilot`, `chains`, `posterior` and `convergence`.
"""
