"""Warm the chains up, and draw from them until the curve is known well enough."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.chains import ADAPTATION, N_CHAINS, Chains, Draws, pooled
from varcomp.sampling.convergence import ENOUGH_DRAWS, Mixing, mixing
from varcomp.sampling.equation import Equation
from varcomp.sampling.exact import ExactChains
from varcomp.sampling.layout import Layout
from varcomp.sampling.linearised import LinearisedModel, Misfit, linear_model, products
from varcomp.sampling.model import State
from varcomp.sampling.observations import Observations
from varcomp.sampling.resampling import Resampled, weighted, with_parameters
from varcomp.sampling.robust_start import RobustStart
from varcomp.sampling.tangent import TangentCoordinates

# Sweeps of a chain: on the first plane, on each later one, and on the last with its corrections.
_WARM_UP = (70, 30, 40)
_MOST_PLANES = 3
# A chain keeps one of these numbers of draws. While they do not suffice, it keeps every other
# one and goes on with twice the stride.
_KEPT = (560, 750)
# Above this R-hat a chain may not have left its start, so all the draws so far count as warm-up.
# That holds only early on, since later the chains might have met in one of two modes by chance.
_STILL_WARMING = 1.1
# The limit of a chain's sweeps, times their size in points; and of any chain's, however small.
_MOST_WORK, _FEWEST_SWEEPS, _MOST_SWEEPS = 24_000_000, 2000, 64_000
# What a sweep costs however small it is, and what its corrections cost, in points.
_OVERHEAD, _CORRECTIONS = 40, 600
# Chains begin with a stride that makes a draw cost this much.
_LEAST_WORK = 140
# A bound this many standard errors away is never met in practice.
_FAR_BOUND = 8.0
# The plane is taken for the equation if it changes nearly no log-likelihood by more than this.
_NEGLIGIBLE, _PROBES = 0.15, 40
# Below this change, the correction is small enough without Newton's steps.
_SLIGHT = 0.6
# Weights need every draw's variances, which take too much memory beyond so many draws × points.
_MOST_WEIGHTED = 8_000_000
# How often a chain may call a Python function in a sweep.
_MOST_CALLS = 12
_WATCHED_POINTS = 11

# Is told the share of the work that is done, as far as that is known.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Trace:
    """The draws, shaped (chains, draws, ...), and what was learnt on the way.

    Attributes
    ----------
    weights
        Of the values, in following the curve: inverse variances, evenly over the range.
    means
        The mean of each unknown.
    slowest
        The point at which the curve mixes worst; None if a parameter is worse still.
    widening
        How many times as wide the error that all series share makes the band.
    linearised
        Whether a Python function was replaced by its tangent plane.
    lost
        The share of proposed curves that no parameters give.
    """

    theta: Array
    draws: Draws
    plane: LinearisedModel
    weights: Array
    means: State
    mixing: Mixing
    slowest: int | None
    widening: float
    linearised: bool
    lost: float


class Sampling:
    """The sampling of one problem, from the start of its chains to its posterior."""

    def __init__(
        self,
        data: Observations,
        layout: Layout,
        equation: Equation,
        rough: RobustStart,
        misfit: Misfit,
        random: np.random.Generator,
    ) -> None:
        self.data, self.rough, self.equation = data, rough, equation
        unit = np.append(layout.unit[data.point_kinds.index], equation.prior_sd)
        of_priors = np.ones(len(equation.informed)) / max(len(rough.theta), 1)
        self._measure = np.append(rough.frame.measure, of_priors)
        self.weights = self._measure / unit**2
        bounded = np.isfinite(equation.bounds.lower) | np.isfinite(equation.bounds.upper)
        coordinates = TangentCoordinates.at(equation, rough.theta, self.weights, bounded)
        target = np.append(data.response, equation.prior_mean)
        self.plane = LinearisedModel(coordinates, misfit, target, unit)
        residuals = rough.residuals / unit[: len(data.response)]
        self.chains = Chains(data, layout, self.plane.columns(), residuals, random)
        self._exact: ExactChains | None = None
        self._linearised = self._needs_weights = False

    def on_plane(self, sweeps: int) -> tuple[Draws, Array]:
        """Return the later draws of a short run on the plane, and their parameters."""
        if len(self.plane.coordinates.held):
            draws, theta = ExactChains(self.chains, self.plane, True).advance(sweeps, 1, ADAPTATION)
        else:
            self.chains.lay(self.plane.columns())
            draws = self.chains.advance(sweeps, 1, ADAPTATION)
            theta = self.plane.coordinates.linear_parameters(draws.equation)
        later = slice(-_WARM_UP[1], None)
        return Draws(*(pooled(each[:, later]) for each in draws)), pooled(theta[:, later])

    def trace(self, draws: int | None, progress: Progress) -> Trace:
        """Warm up, and make at least `draws` draws in all, or as many as are needed."""
        self._warm_up()
        points = self._watched_points()
        found = self._drawn(draws, points, progress)
        if found is None:
            self._correct()
            found = self._drawn(draws, points, progress)
        assert found is not None
        (drawn, theta, lost), mixed = found
        curves = self.plane.values(pooled(drawn.equation), pooled(drawn.misfit), points)
        layout, means = self.chains.layout, self.chains.means
        sizes = layout.shared_growth(means.hyper)[points] * self.plane.unit[points]
        shared = pooled(drawn.shared) @ layout.shared_shapes[:, points] * sizes
        widths = [spread(each, 0.025) for each in (curves, curves + shared)]
        return Trace(
            theta=theta,
            draws=drawn,
            plane=self.plane,
            weights=self.weights,
            means=means,
            mixing=mixed,
            slowest=points[mixed.slowest] if mixed.slowest < len(points) else None,
            widening=float(np.fmax(np.median(widths[0] / widths[1]), 1)),
            linearised=self._linearised,
            lost=lost,
        )

    def _warm_up(self) -> None:
        """Find the middle of the posterior on tangent planes, and lay the last plane there."""
        equation, theta, bounds = self.equation, self.rough.theta, self.equation.bounds
        for turn in range(_MOST_PLANES):
            draws, thetas = self.on_plane(_WARM_UP[turn > 0])
            old = self.plane.coordinates
            values = self.plane.values(draws.equation, draws.misfit, slice(None))
            middle = np.median(values, axis=0)
            self.weights = self._measure / np.maximum(spread(values), 1e-3 * self.plane.unit) ** 2
            theta = equation.follow(middle, self.weights, theta)
            room = np.minimum(theta - bounds.lower, bounds.upper - theta)
            new = TangentCoordinates.at(
                equation, theta, self.weights, room < _FAR_BOUND * spread(thetas)
            )
            self.plane = replace(self.plane, coordinates=new)
            expected = old.values + old.coordinates(theta) @ old.columns
            if self.weights @ (new.values - expected) ** 2 < 1:
                break
        self.chains.lay(self.plane.columns())
        if not self.plane.is_linear:
            self._choose_corrections()
        elif len(new.held):
            self._correct()

    def _choose_corrections(self) -> None:
        """Take the cheapest way to a non-linear equation's parameters that changes nothing."""
        equation, coordinates = self.equation, self.plane.coordinates
        draws = Draws(*(each[:: len(each) // _PROBES] for each in self.on_plane(_WARM_UP[1])[0]))
        changes = np.inf if len(coordinates.held) else self._changes_of_likelihood(draws)
        if changes < _NEGLIGIBLE:
            self._linearised = not equation.model.takes_batches
            return
        if not equation.linear:
            most_calls = np.inf if equation.model.exact else _MOST_CALLS
            plane = self.plane
            self.plane = replace(plane, coordinates=coordinates.tuned(draws.equation, most_calls))
            if not len(coordinates.held) and self._changes_of_likelihood(draws) < _NEGLIGIBLE:
                return
            if changes < _SLIGHT:
                self.plane = plane
        self._needs_weights = not len(coordinates.held)
        if not self._needs_weights:
            self._correct()

    def _changes_of_likelihood(self, draws: Draws) -> float:
        """Return by how much, at nearly the most, the plane changes some curves' log-likelihood."""
        chains, remainders = self.chains, self.plane.locate(draws.equation, draws.misfit)[1]
        rows = chains.columns.rows(chains.layout, chains.means)
        on_plane = chains.columns.target - np.hstack(draws[:3]) @ rows
        linear = linear_model(chains.layout, np.vstack([remainders, on_plane - remainders / 2]))
        gains = products(chains.layout, linear, chains.means).diagonal(len(remainders))
        return float(np.quantile(np.abs(gains), 0.95)) if np.isfinite(gains).all() else np.inf

    def _correct(self) -> None:
        """Go on with the exact likelihood."""
        self._linearised = self._needs_weights = False
        self._exact = ExactChains(self.chains, self.plane, self.plane.is_linear)
        self._exact.advance(_WARM_UP[2], 1, ADAPTATION)
        self._exact.lost = self._exact.tried = 0

    def _drawn(
        self, wanted: int | None, points: Array, progress: Progress
    ) -> tuple[Resampled, Mixing] | None:
        """Return draws, their parameters and their mixing; None if the plane will not do."""
        self.chains.forget()
        work = len(self.data.response) + _OVERHEAD + _CORRECTIONS * bool(self._exact)
        most = np.clip(_MOST_WORK / work, _FEWEST_SWEEPS, _MOST_SWEEPS)
        stride = max(_LEAST_WORK // work, 1)
        length = -(-wanted // N_CHAINS) if wanted else _KEPT[1]
        if self._needs_weights and N_CHAINS * length * len(self.plane.target) > _MOST_WEIGHTED:
            return None
        is_plain = self.plane.is_linear and self.equation.bounds.are_open
        kept: list[Array] = []
        while True:
            kept = self._extended(kept, length, stride, progress)
            drawn = Draws(*kept[:-1])
            if not np.isfinite(drawn.equation).all():
                raise FloatingPointError
            if self._exact:
                found = Resampled(drawn, kept[-1], self._exact.lost / self._exact.tried)
            else:
                first_order = self.plane.coordinates.linear_parameters(drawn.equation)
                found = Resampled(drawn, first_order, 0.0)
            mixed, sweeps = self._mixing(found, points), length * stride
            is_hopeless = sweeps > most / 8 and sweeps * ENOUGH_DRAWS > 4 * most * mixed.effective
            is_last = wanted or sweeps >= most or is_hopeless
            # Finding the parameters is dear, and waits until the plane's own draws would do.
            if not self._exact and not is_plain and (mixed.has_margin or is_last):
                located = (
                    weighted(self.chains, self.plane, drawn)
                    if self._needs_weights
                    else with_parameters(self.plane, drawn)
                )
                if located is None:
                    return None
                found, mixed = located, self._mixing(located, points)
            if mixed.has_margin or is_last:
                return found, mixed
            if length == _KEPT[1]:
                kept, stride = [each[:, 1::2] for each in kept], 2 * stride
                if mixed.r_hat > _STILL_WARMING and sweeps < most / 16:
                    kept = []
                    self.chains.forget()
            length = _KEPT[length == _KEPT[0]]

    def _extended(
        self, kept: list[Array], length: int, stride: int, progress: Progress
    ) -> list[Array]:
        """Return the parts of the draws and their parameters, drawn on to a `length`."""
        pieces, done = [kept] if kept else [], kept[0].shape[1] if kept else 0
        for end in np.unique(np.linspace(done, length, 5).astype(int))[1:]:
            if self._exact:
                draws, theta = self._exact.advance(end - done, stride)
            else:
                draws = self.chains.advance(end - done, stride, variances=self._needs_weights)
                theta = draws.equation[..., :0]
            pieces.append([*draws, theta])
            done = end
            progress(1 - 0.5 ** (2 * done * stride / length))
        return [np.concatenate(each, axis=1) for each in zip(*pieces, strict=True)]

    def _mixing(self, found: Resampled, points: Array) -> Mixing:
        curves = self.plane.values(found.draws.equation, found.draws.misfit, points)
        return mixing(np.moveaxis(np.dstack([curves, found.theta]), 2, 0))

    def _watched_points(self) -> Array:
        """Return where the curve's convergence is judged: the ends and deciles of every kind."""
        kinds, positions = self.data.point_kinds, self.rough.frame.positions
        shares = np.linspace(0, 1, _WATCHED_POINTS if len(kinds) < 5 else 3)
        places = (kinds.starts + np.outer(shares, kinds.sizes - 1)).astype(int)
        orders = [np.lexsort((row, kinds.index)) for row in positions]
        return np.unique([order[places] for order in orders or [np.argsort(kinds.index)]])


def spread(draws: Array, tail: float = 0.1) -> Array:
    """Return a width of each column that heavy tails do not inflate: by default, its normal sd."""
    return np.ptp(np.quantile(draws, [tail, 1 - tail], axis=0), axis=0) / 2.563
