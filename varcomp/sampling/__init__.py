"""The hierarchical model of `evaluate` and its sampler, on arrays alone."""
