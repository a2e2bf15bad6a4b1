"""The hierarchical model of `evaluate` and its sampler, on arrays alone.

- The model: `model` has its equations, `priors` its constants, and `layout` and `counts` turn the
  `observations` into its arrays.
- The moves: `moves`, `bounded`, `exact` and `resampling`, on the normal algebra of `likelihood`,
  for the curve as `tangent` and `linearised` lay it out.
- The driver and diagnostics: `robust_start`, `chains`, `trace`, `convergence` and `means`.
"""
