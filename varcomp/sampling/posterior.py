"""Draw from the chains until the curve is known well enough."""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.chains import Chains
from varcomp.sampling.convergence import ENOUGH_DRAWS, Mixing, mixing
from varcomp.sampling.tally import Tally, Trust
from varcomp.sampling.widening import widened, widening

_FIRST_DRAWS, _MOST_SWEEPS = 2000, 9000
# From this many sweeps on, chains stop if even twice the most would not be enough.
_FAIR_TRIAL = 2000
# Draws are thinned to these, for formulas and for Python functions, which every prediction calls.
_MOST_KEPT, _MOST_CALLS = 6000, 2400
_TALLY_EVERY = 12
_WATCHED_POINTS, _WATCHED_PARAMETERS = 11, 40


@dataclass(frozen=True)
class Posterior:
    """The draws, shaped (chains, draws, ...), and what was learnt on the way.

    Attributes
    ----------
    misfit
        The coefficients of the polynomials, in the units of the data.
    tangent
        What each polynomial is less, as a change of the parameters at `centre`. This leaves the
        misfit nothing that the equation could follow.
    weights
        Of the values, in following the curve: inverse variances, evenly over the range.
    slowest
        The point at which the curve mixes worst; None if a parameter is worse still.
    widening
        The factor by which the draws were stretched.
    exact
        False if a non-linear equation was too slow for more than its tangent plane.
    lost
        The share of proposed curves that no parameters give.
    """

    theta: Array
    misfit: Array
    new_errors: Array
    centre: Array
    tangent: Array
    weights: Array
    trust: Trust
    mixing: Mixing
    slowest: int | None
    widening: float
    exact: bool
    lost: float


def sample(chains: Chains, draws: int | None) -> Posterior:
    """Warm up, and make at least `draws` draws in all, or as many as are needed."""
    curves, tangent, weights = chains.warmed_up()
    chains.walker.tuning, curves.lost, curves.tried = False, 0, 0
    pilot, points = chains.pilot, _watched_points(chains)
    watched, most = curves.plane.rows[:-1, points], _MOST_KEPT
    if curves.exact and not chains.equation.model.exact:
        most = _MOST_CALLS
    parameters = slice(None, None, 1 + len(pilot.theta) // _WATCHED_PARAMETERS)
    kept: list[tuple[Array, Array, Array]] = []
    tally, wanted = Tally(), -(-(draws or _FIRST_DRAWS) // chains.count)
    while True:
        chains.expected = chains.sweeps + wanted - len(kept)
        while len(kept) < wanted:
            chains.sweep(curves)
            if len(kept) % _TALLY_EVERY == 0:
                tally.add(curves, chains.error_step)
            new = chains.error_step.new_point() * pilot.unit
            kept.append((curves.state.coefficients, curves.state.theta, new))
        # An odd stride keeps the benefit of draws that swing from side to side.
        stride = 1 if draws else -(-len(kept) * chains.count // most) | 1
        coefficients, theta, new = (np.stack(each, 1) for each in zip(*kept[::stride], strict=True))
        quantities = np.concatenate([coefficients @ watched, theta[..., parameters]], axis=2)
        mixed = mixing(np.moveaxis(quantities, 2, 0))
        needed = len(kept) * ENOUGH_DRAWS / mixed.effective
        is_hopeless = len(kept) >= _FAIR_TRIAL and needed > 2 * _MOST_SWEEPS
        if draws or mixed.converged or is_hopeless or len(kept) >= _MOST_SWEEPS:
            break
        wanted = min(int(np.clip(needed, 1.15 * wanted, 1.3 * wanted)), _MOST_SWEEPS)

    trust = tally.trust()
    factor = widening(chains.study, trust)
    coefficients, theta = widened(curves, coefficients, theta, factor)
    units = np.repeat(pilot.unit, [len(each) for each in pilot.frame.polynomials])
    return Posterior(
        theta=theta,
        misfit=coefficients[..., : curves.n_misfit] * units,
        new_errors=new,
        centre=curves.chart.centre,
        tangent=tangent / units[:, None],
        weights=weights,
        trust=trust,
        mixing=mixed,
        slowest=points[mixed.slowest] if mixed.slowest < len(points) else None,
        widening=factor,
        exact=curves.exact or chains.equation.linear,
        lost=curves.lost / curves.tried,
    )


def _watched_points(chains: Chains) -> Array:
    """Return where the curve's convergence is judged: the ends and deciles of every kind."""
    kinds, positions = chains.study.point_kinds, chains.pilot.frame.positions
    shares = np.linspace(0, 1, _WATCHED_POINTS if len(kinds) < 5 else 3)
    places = (kinds.starts + np.outer(shares, kinds.sizes - 1)).astype(int)
    orders = [np.lexsort((row, kinds.index)) for row in positions]
    return np.unique([order[places] for order in orders or [np.argsort(kinds.index)]])
