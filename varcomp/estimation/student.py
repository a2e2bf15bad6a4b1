"""The robust fit: each stratum of each series follows Student's t.

A stratum's variance is its λ divided by a gamma variable of mean 1, whose expectation given
the data is the weight (ν + df)/(ν + S/λ). Levels and slopes share one ν, and the scatters
have another. Where groups share ratios, a series' level and slope are judged against its own
scatter, so the weight of that scatter multiplies theirs.

Each round solves for θ with these weights, as EM does, and then moves the variances and ν on
the t likelihood itself, which is much faster than EM there.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from varcomp.arrays import Array
from varcomp.estimation.gls import gls
from varcomp.estimation.likelihood import student_criterion, student_terms
from varcomp.estimation.newton import Surface, ascend
from varcomp.estimation.search import Variances, collapsed
from varcomp.estimation.strata import Reduced, Strata
from varcomp.estimation.tolerances import (
    ACCEPTED_WEIGHT_CHANGE,
    MOST_WEIGHT_ROUNDS,
    ROUGH_GAIN,
    SAME_IF_ROBUST,
)
from varcomp.model.variances.structure import SCATTER

# From Cauchy's distribution to one that no data can tell from the normal.
LEAST_NU, GREATEST_NU = 1.0, 1000.0
# Rounds in which only θ moves, so that a start is not lost before it has had an effect.
_WARM_UP = 3


@dataclass(frozen=True)
class StudentFits:
    """The state of a batch of robust fits; `nu` has the systematic ν, then the scatter's."""

    unknowns: Array
    nu: Array
    weights: Array
    criterion: Array
    converged: Array
    rounds: Array


def student_maximum(
    reduced: Reduced, starts: list[Variances], floor: Array, tolerance: float
) -> Variances:
    """Return the best robust fit from these starts. A normal fit gives two: wide and narrow."""
    is_scatter = reduced.strata.structure.component == SCATTER
    states = []
    for start in starts:
        if start.weights is not None:
            states.append((start.unknowns, start.nu, start.weights))
            continue
        # Bad series inflate the normal fit's variances, which then hide them.
        narrow = start.unknowns * np.where(is_scatter, 0.1, 0.01)
        for unknowns, first_nu in ((start.unknowns, 4.0), (narrow, LEAST_NU)):
            states.append((unknowns, np.full(2, first_nu), np.ones(len(reduced.strata.df))))
    unknowns, nus, weights = (np.array(part) for part in zip(*states, strict=True))
    fits = student_fits(reduced, np.maximum(unknowns, floor), nus, weights, floor, tolerance)
    # A spike of unbounded likelihood comes last, as in the normal fit. The earliest start wins
    # a tie, so that the alternation stays on one maximum.
    spike = collapsed(reduced, fits.unknowns, floor).any(axis=1)
    criteria = fits.criterion + SAME_IF_ROBUST * np.arange(len(states))
    best = np.lexsort([criteria, ~fits.converged, spike])[0]
    nu = fits.nu[best]
    if not reduced.strata.design.df[2].any():
        # With no points left for a scatter, its ν has no effect and would stay at its start.
        nu[1] = GREATEST_NU
    converged = bool(fits.converged[best])
    return Variances(
        fits.unknowns[best],
        floor,
        converged,
        weights=fits.weights[best],
        nu=nu,
        rounds=int(fits.rounds.max()),
    )


def student_fits(
    reduced: Reduced,
    unknowns: Array,
    nu: Array,
    weights: Array,
    floor: Array,
    tolerance: float,
) -> StudentFits:
    """Iterate each problem until no stratum's weighted variance changes by `tolerance`."""
    strata, count = reduced.strata, len(unknowns)
    fits = StudentFits(
        unknowns.copy(),
        nu.copy(),
        weights.copy(),
        np.zeros(count),
        np.zeros(count, bool),
        np.zeros(count, int),
    )
    active = np.arange(count)
    variances = strata.variances(unknowns)
    effective = variances / weights
    for round_number in range(MOST_WEIGHT_ROUNDS):
        part = reduced.take(active)
        fit = gls(part, effective)
        whitened, leverage = fit.shares()
        df = np.broadcast_to(part.df, whitened.shape)
        each_nu = _by_stratum(strata, nu)
        trust = _trust(strata, whitened * effective / variances, df, each_nu)
        squares = whitened * effective * trust
        if round_number >= _WARM_UP:
            absorbed = leverage * variances * reduced.restricted
            surface = partial(_surface, strata, squares, df, absorbed, each_nu)
            unknowns = ascend(part, unknowns, floor, surface, tolerance=ROUGH_GAIN).unknowns
            variances = strata.variances(unknowns)
            nu = _improved_nu(strata, squares / variances, df, nu)
            each_nu = _by_stratum(strata, nu)
        ratios = squares / variances
        weights = trust * (each_nu + df) / (each_nu + ratios)
        change = np.abs(variances / weights / effective - 1).max(axis=1)
        effective = variances / weights

        converged = (change < tolerance) & (round_number >= _WARM_UP)
        done = converged | ~np.isfinite(change) | (round_number == MOST_WEIGHT_ROUNDS - 1)
        if done.any():
            criterion = student_criterion(df, variances / trust, ratios, each_nu)[done]
            if reduced.restricted:
                criterion += fit.log_information[done]
            ended = active[done]
            fits.unknowns[ended], fits.nu[ended] = unknowns[done], nu[done]
            fits.weights[ended], fits.criterion[ended] = weights[done], criterion
            fits.rounds[ended] = round_number
            fits.converged[ended] = change[done] < max(tolerance, ACCEPTED_WEIGHT_CHANGE)
            active, unknowns, nu, variances, effective = (
                state[~done] for state in (active, unknowns, nu, variances, effective)
            )
            if not len(active):
                break
    return fits


def criterion_at(reduced: Reduced, variances: Variances) -> float:
    """Return −L of the t likelihood at the point of linearisation."""
    assert variances.nu is not None
    strata = reduced.strata
    scales = strata.variances(variances.unknowns[None])
    ratios = strata.from_rows(reduced.rows[:, -1] ** 2) / scales
    nu = _by_stratum(strata, variances.nu[None])
    trust = _trust(strata, ratios, reduced.df, nu)
    return float(student_criterion(reduced.df, scales / trust, ratios * trust, nu)[0])


def _trust(strata: Strata, ratios: Array, df: Array, nu: Array) -> Array:
    """Return the factor that a series' scatter lends to the weight of its level and slope."""
    trust, split = np.ones_like(ratios), 2 * strata.n_series
    if strata.structure.ratio:
        trust[:, :split] = np.tile((nu + df)[:, split:] / (nu + ratios)[:, split:], 2)
    return trust


def _by_stratum(strata: Strata, nu: Array) -> Array:
    return np.repeat(nu, [2 * strata.n_series, strata.n_series], axis=1)


def _surface(
    strata: Strata,
    squares: Array,
    df: Array,
    absorbed: Array,
    nu: Array,
    problems: Array,
    unknowns: Array,
) -> Surface:
    """Return the t criterion at fixed residuals.

    Under REML a stratum's leverage times its last variance is `absorbed` by θ, and counts as
    more squares. That bounds REML's determinant from above, so the step cannot overshoot.
    """
    squares, df, nu = squares[problems], df[problems], nu[problems]
    variances = strata.variances(unknowns)
    ratios, leverage = squares / variances, absorbed[problems] / variances
    criterion = student_terms(df, variances, ratios, nu) + leverage
    pull = (nu + df) * ratios / (nu + ratios)
    curvature = pull * nu / (nu + ratios) + leverage
    return Surface(criterion.sum(axis=1), df - pull - leverage, curvature, ratios[:, None][:, :0])


def _improved_nu(strata: Strata, ratios: Array, df: Array, nu: Array) -> Array:
    """Take one Newton step in ln ν."""
    from scipy.special import digamma, zeta

    each = _by_stratum(strata, nu)
    total = each + ratios
    first = np.log1p(ratios / each) + (df - ratios) / total
    second = -ratios / (each * total) - (df - ratios) / total**2
    # The gamma functions are dear, and depend on a stratum only through its df.
    distinct, place = np.unique(strata.df, return_inverse=True)
    place[2 * strata.n_series :] += len(distinct)
    half, whole = nu[..., None] / 2, (nu[..., None] + distinct) / 2
    first += (digamma(half) - digamma(whole)).reshape(len(nu), -1)[:, place] * (df > 0)
    second += (zeta(2, half) - zeta(2, whole)).reshape(len(nu), -1)[:, place] / 2 * (df > 0)

    kinds = [0, 2 * strata.n_series]
    gradient = nu * np.add.reduceat(first, kinds, axis=1)
    curvature = gradient + nu**2 * np.add.reduceat(second, kinds, axis=1)
    step = -gradient / np.maximum(np.maximum(curvature, np.abs(gradient)), 1e-12)
    return np.clip(nu * np.exp(step), LEAST_NU, GREATEST_NU)
