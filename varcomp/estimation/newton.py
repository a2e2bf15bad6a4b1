"""The variance step: projected Newton ascent of a likelihood, for a batch of problems."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.estimation.gls import Gls, gls
from varcomp.estimation.information import Matrix, Slopes, slopes_at
from varcomp.estimation.shares import trace_rows
from varcomp.estimation.strata import Reduced
from varcomp.estimation.tolerances import (
    ACCEPTED_GAIN,
    CRITERION_ROUNDING,
    LAST_GAIN,
    LONGEST_STEP,
    MOST_PASSES,
    SHORT_STEP,
    VANISHING_STEP,
)


@dataclass(frozen=True)
class Surface:
    """A criterion to minimise, with its derivatives by each stratum's log-variance.

    The Hessian is ``diag(curvature) − coupling' coupling``. REML's determinant, if that of
    `restricted` is part of the criterion, takes away tr(Mᵢ Mⱼ) too.
    """

    criterion: Array
    gradient: Array
    curvature: Array
    coupling: Array
    restricted: Gls | None = None


@dataclass(frozen=True)
class Peaks:
    """Where the ascent of each problem ended."""

    unknowns: Array
    criterion: Array
    converged: Array


def normal_surface(reduced: Reduced, unknowns: Array) -> Surface:
    """Return the ML or REML criterion with θ profiled out."""
    fit = gls(reduced, reduced.strata.variances(unknowns))
    explained, leverage = fit.shares()
    if reduced.restricted:
        explained = explained + leverage
    # θ follows the variances, which couples the strata.
    profiled = fit.basis[:, : reduced.n_parameters - reduced.n_held]
    coupling = np.sqrt(2) * reduced.strata.from_rows(profiled * fit.basis[:, -1:])
    return Surface(
        fit.criterion,
        reduced.df - explained,
        explained,
        coupling,
        fit if reduced.restricted else None,
    )


def hessian(reduced: Reduced, slopes: Slopes, surface: Surface) -> tuple[Array, Array, Array]:
    """Return the weights, diagonal and low-rank rows of the Hessian by the unknowns."""
    low_rank = slopes.collect(surface.coupling)
    if surface.restricted is not None:
        low_rank = np.concatenate([low_rank, trace_rows(surface.restricted, slopes)], axis=1)
    if reduced.strata.structure.ratio:
        # ln λ is a sum of one term for each unknown, so it has no mixed derivative.
        return surface.curvature, -slopes.collect_squares(surface.gradient[:, None])[:, 0], low_rank
    return surface.curvature - surface.gradient, np.zeros_like(slopes.reach), low_rank


def _newton_step(
    reduced: Reduced, unknowns: Array, floor: Array, surface: Surface
) -> tuple[Array, Array, Array]:
    """Return a step in the logarithm of the reach, that reach, and the gain in sight."""
    slopes = slopes_at(reduced, unknowns)
    movable = reduced.strata.structure.free & (slopes.reach > 0)
    gradient = slopes.collect(surface.gradient[:, None])[:, 0] * movable
    weights, diagonal, low_rank = hessian(reduced, slopes, surface)
    # One gradient comes from stepping in the logarithm. Half another makes this Halley's
    # method for a lone variance, which neither overshoots nor crawls from far away.
    diagonal += 1.5 * gradient

    # An unknown that would reach its floor unaided goes there, and the rest move without it.
    room = -np.log1p(-np.minimum(quotient(unknowns - floor, slopes.reach), 1 - 1e-15))
    alone = quotient(gradient, slopes.scale**2)
    sinking = (gradient > 0) & (alone >= room)
    matrix = Matrix(
        weights, diagonal, low_rank, np.full(low_rank.shape[1], -1.0), movable & ~sinking
    )
    step = -slopes.solve(matrix, gradient[:, None])[:, 0]
    gain = (gradient * np.where(sinking, room, -step)).sum(axis=1)
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / LONGEST_STEP, 1)
    return np.where(sinking, -1.001 * alone, step), slopes.reach, gain


def ascend(
    reduced: Reduced,
    start: Array,
    floor: Array,
    surface_of: Callable[[Array, Array], Surface] | None = None,
    tolerance: float = LAST_GAIN,
) -> Peaks:
    """Climb from each row of `start` to the nearest maximum, with unknowns at least `floor`.

    `surface_of` takes the numbers of some problems and their unknowns; the default is the
    normal likelihood. Problems drop out of the batch as they finish.
    """
    surface_of = surface_of or partial(_normal_surface_of, reduced)
    count = len(start)
    peaks = Peaks(start.copy(), np.full(count, np.inf), np.zeros(count, bool))
    if not start.shape[1]:
        return Peaks(start, surface_of(np.arange(count), start).criterion, np.ones(count, bool))

    active = np.arange(count)
    trial = unknowns = start
    step = reach = np.zeros_like(start)
    best = gain = np.full(count, np.inf)
    size = reduced.strata.design.n_points
    for _ in range(MOST_PASSES):
        surface = surface_of(active, trial)
        proposal = _newton_step(reduced.take(active), trial, floor, surface)
        better = surface.criterion <= best + CRITERION_ROUNDING * (np.abs(best) + size)
        if better.all():
            unknowns, best, (step, reach, gain) = trial, surface.criterion, proposal
            stalled = ~better
        else:
            moved = better[:, None]
            unknowns, reach = np.where(moved, trial, unknowns), np.where(moved, proposal[1], reach)
            step = np.where(moved, proposal[0], step / 3)
            best, gain = (
                np.where(better, surface.criterion, best),
                np.where(better, proposal[2], gain),
            )
            stalled = ~better & ~(np.abs(step).max(axis=1) > VANISHING_STEP)
        trial = np.maximum(unknowns + reach * np.expm1(step), floor)

        # So near the top, Newton's last step needs no check; but a long one across a flat does.
        arrived = better & (gain < tolerance)
        if tolerance > LAST_GAIN:
            arrived &= (gain < LAST_GAIN) | (np.abs(step).max(axis=1) < SHORT_STEP)
        done = arrived | stalled
        if done.any():
            peaks.unknowns[active[done]] = np.where(arrived[:, None], trial, unknowns)[done]
            peaks.criterion[active[done]] = best[done]
            peaks.converged[active[done]] = (arrived | (gain < ACCEPTED_GAIN))[done]
            if done.all():
                return peaks
            active, trial, unknowns, step, reach, best, gain = (
                state[~done] for state in (active, trial, unknowns, step, reach, best, gain)
            )
    peaks.unknowns[active], peaks.criterion[active] = unknowns, best
    return peaks


def _normal_surface_of(reduced: Reduced, problems: Array, unknowns: Array) -> Surface:
    return normal_surface(reduced.take(problems), unknowns)
