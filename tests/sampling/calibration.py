"""Simulation-based calibration: the truth's rank among the draws must be uniform.

    python -m tests.sampling.calibration [SIMULATIONS [DESIGN ...]]

Each simulation draws every unknown from the prior, and data from the model. The prior of the
equation itself is flat, under which any true curve serves. The unit of the errors is held.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from tests.sampling.designs import chains_of, draw_variances, errors_of, laid_out
from varcomp.sampling.chains import ADAPTATION, WHOLE_SWEEP
from varcomp.sampling.exact import prior_precisions
from varcomp.sampling.moves.sweep import sweep

CALIBRATED = ["laboratories", "two kinds", "single points"]
WARM_UP, KEPT, STRIDE = 100, 25, 6


def simulate(data, chains, rng):
    """Return a state from the prior, and data from it."""
    model, truth = chains.layout.model, chains.state_in(np.zeros(chains.wholes.shape[1]))
    while True:
        draw_variances(model, truth, rng)
        g, scatter, terms = errors_of(data, chains.layout, truth)
        # What is added to the square of ε in equation 4 acts as a factor of the prior.
        if rng.exponential() > np.sum(model.floor / (g * scatter) ** 2) / 2:
            break
    sd = prior_precisions(chains, truth) ** -0.5
    truth.coefficients[-len(sd) :] = rng.normal(0, sd)
    errors = rng.normal(0, g * scatter) + rng.normal(size=len(terms)) @ terms
    return truth, truth.coefficients @ chains.columns.rows(chains.layout, truth) + errors


def quantities(data, chains, state):
    layout, model, count = chains.layout, chains.layout.model, len(data.series)
    coefficients = state.coefficients.copy()
    coefficients[len(chains.columns.equation) :][: len(layout.shared)] = 0
    curve = (coefficients @ chains.rows)[np.argsort(data.variables[0])]
    found = {
        "curve, low": curve[0],
        "curve, middle": curve[len(curve) // 2],
        "curve, high": curve[-1],
    }
    found |= {"first scatter": state.log_scatter[0], "short shift's sd": state.log_sd[1, 0]}
    if model.has_scatter[0]:
        found |= {"first weight": state.weight[0], "first tilt's sd": state.log_sd[0, 1]}
    if model.n_lab_terms:
        found["laboratory's shift's sd"] = state.log_sd[count, 0]
    if len(state.misfit):
        found |= {"misfit's size": state.misfit[0, 0], "decay": state.misfit[0, 1]}
    for kind, place in np.argwhere(model.prior_sd > 0):
        found[f"{layout.names[place]} {kind}"] = state.hyper[kind, place]
    return found


def ranks(design, seeds):
    """Return the truth's place among the draws, from 0 to 1, by simulation and quantity."""
    data, layout, columns = laid_out(design)
    template, found = chains_of(data, layout, columns, np.random.default_rng(0)), []
    # Each quantity is linear in the state, so one matrix gives them for all draws.
    units = map(template.state_in, np.eye(template.wholes.shape[1]))
    reading = pd.DataFrame([quantities(data, template, each) for each in units])
    for seed in seeds:
        rng = np.random.default_rng(seed)
        truth, response = simulate(data, template, rng)
        chains = chains_of(data, layout, replace(columns, target=response), rng)
        chains.advance(WARM_UP, 1, ADAPTATION)
        first = len(truth.coefficients)
        drawn = np.empty((len(chains.states), KEPT, first + len(truth.whole)))
        for state, own in zip(chains.states, drawn, strict=True):
            sweep(chains.sampler, state, WHOLE_SWEEP, 0.0, 0.0, STRIDE, own, chains.sums, rng)
        assert np.isfinite(drawn).all(), f"Simulation {seed} broke down."
        below = (drawn[..., first:] - truth.whole) @ reading.to_numpy() < 0
        found.append((below.sum(axis=(0, 1)) + rng.random(reading.shape[1])) / (4 * KEPT + 1))
    return pd.DataFrame(found, columns=reading.columns)


def p_values(found):
    """Test the ranks for a bias, and for draws that are too narrow or too wide."""
    tested = {"place": found, "width": 2 * abs(found - 0.5)}
    return pd.DataFrame(
        {
            key: each.apply(lambda own: stats.kstest(own, "uniform").pvalue)
            for key, each in tested.items()
        }
    )


if __name__ == "__main__":
    for name in sys.argv[2:] or CALIBRATED:
        found = ranks(name, range(1000, 1000 + int([*sys.argv, 500][1])))
        p = p_values(found)
        print(p.assign(inside_95=(abs(found - 0.5) < 0.475).mean()).round(3))
        print(f"{name}: the least of {p.size} p is {p.min(axis=None):.2g}\n", flush=True)
