"""The hierarchical model of `evaluate` and its sampler, on arrays alone.

    y = f(θ) + misfit(x) + g(x) · (laboratory's terms + series' terms + scatter)

Given every variance, all of this is normal, and each series is a small closed form. The sampler
therefore alternates between the curve and the variances. Arrays end in the axes (chains, points),
(chains, series) or the like, so that all chains move at once.
"""
