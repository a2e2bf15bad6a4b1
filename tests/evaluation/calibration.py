"""Simulation-based calibration: the truth's rank among the draws must be uniform.

    python -m tests.evaluation.calibration [SIMULATIONS]

Each simulation draws every unknown from the prior, and data from the model. The prior of the line
itself is flat, under which any true line serves. The unit of the errors is known to be 1.
"""

import sys
from dataclasses import replace
from unittest import mock

import numpy as np
from scipy import stats

from tests.evaluation import prior_draws
from varcomp.formula.parsing import parse
from varcomp.model.bounds import Bounds
from varcomp.model.evaluator import Evaluator, Part
from varcomp.sampling import posterior
from varcomp.sampling.chains import Chains
from varcomp.sampling.equation import Equation
from varcomp.sampling.pilot import pilot

DESIGN = {"lengths": [6, 1, 5, 3, 8, 4, 2, 6], "labs": [0, 0, 1, 2, 2, 3, 4, 5], "stated": True}
QUANTITIES = ("curve, low end", "curve, middle", "curve, high end", "a series' scatter")


def ranks(seed, draws):
    rng = np.random.default_rng(seed)
    data, study = prior_draws.design(**DESIGN)
    x, drawn = data.variables[0], prior_draws.draw(study, 1, rng)
    position, degrees = 2 * (x - x.min()) / np.ptp(x) - 1, np.arange(2, 12)
    sizes = 0.1 * abs(rng.standard_cauchy()) * rng.uniform(0.15, 0.9) ** (degrees - 2)
    misfit = rng.normal(0, sizes) * np.sqrt(2 * degrees + 1)
    truth = np.polynomial.legendre.legval(position, [0, 0, *misfit])
    data = replace(data, response=truth + drawn.errors[0])

    part = Part(parse("a + b*x"), slice(None), len(x), {"x": x})
    line = Evaluator([part], ["a", "b"], Bounds(np.full(2, -np.inf), np.full(2, np.inf)))
    equation = Equation(line, np.ones(2, bool), np.empty(0, int), np.empty(0), np.empty(0))
    with np.errstate(all="ignore"), mock.patch.object(posterior, "widening", return_value=1.0):
        rough = pilot(data, equation, [np.zeros(2)], misfit=True)
        polynomials = [replace(rough.frame.polynomials[0], degrees=degrees[:, None])]
        frame = replace(rough.frame, polynomials=polynomials)
        rough = replace(rough, frame=frame, unit=np.ones(1), floor=np.zeros(1))
        scatters = []
        chains = Chains(
            data.response,
            study,
            equation,
            rough,
            rng,
            lambda _: scatters.append(chains.errors.scales.log_scatter(study)[:, 0]),
        )
        found = posterior.sample(chains, draws)

    places = np.argsort(x)[[0, len(x) // 2, -1]]
    theta = found.theta - found.misfit @ found.tangent
    curves = theta @ [np.ones(3), x[places]] + found.misfit @ polynomials[0].at(
        position[None, places]
    )
    scatter = np.array(scatters[-found.theta.shape[1] :]) < drawn.scales.log_scatter(study)[0, 0]
    return [*np.mean(curves < truth[places], axis=(0, 1)), scatter.mean()]


if __name__ == "__main__":
    found = np.array([ranks(seed, 1500) for seed in range(int([*sys.argv, 400][1]))])
    for name, each in zip(QUANTITIES, found.T, strict=True):
        counts = np.histogram(each, 10, (0, 1))[0]
        inside = np.mean(abs(each - 0.5) < 0.475)
        print(f"{name:18} {counts} p = {stats.chisquare(counts).pvalue:.2f}, {inside:.1%} inside")
