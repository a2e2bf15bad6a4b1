"""Sweeps for an equation that is not linear, or whose parameters lie near their bounds.

The first half of a sweep on the tangent plane is then a proposal, which the exact likelihood
accepts or refuses (Liu's surrogate transition).
"""

from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.bounded import step_within
from varcomp.sampling.chains import N_CHAINS, Chains, Draws
from varcomp.sampling.compiler import uncompiled
from varcomp.sampling.linearised import LinearisedModel, gain, linear_model, products, refill
from varcomp.sampling.model import State, misfit_variance, shared_variance
from varcomp.sampling.moves.metropolis import CURVE, POINTS, VARIANCES

# Below this share of accepted proposals, the curve also takes short steps by itself.
_POOR, _WANTED = 0.5, 0.35


class Curves(NamedTuple):
    """By chain: the coordinates near bounds, θ, the `remainder` beyond the plane, and the prior."""

    held: Array
    theta: Array
    remainder: Array
    log_prior: Array


class ExactChains:
    """Drives chains whose linear model is only a guide.

    Attributes
    ----------
    lost, tried
        The number of proposed curves that no parameters give, and of all.
    """

    def __init__(self, chains: Chains, plane: LinearisedModel, on_plane: bool = False) -> None:
        self.chains, self.plane, self._on_plane = chains, plane, on_plane
        self._n_loose = len(plane.coordinates.duals)
        chains.lay(plane.columns(self._n_loose))
        self._held_rows = plane.columns().equation[self._n_loose :]
        self._target = chains.columns.target
        self._pair = linear_model(chains.layout, np.zeros((2, len(self._target))))
        self._all = linear_model(
            chains.layout, np.vstack([chains.rows, self._held_rows, self._target]), chains.columns
        )
        self.curves = self._located(np.zeros((N_CHAINS, len(self._held_rows))))
        self._angle, self._acceptance = np.pi / 2, 1.0
        self.lost = self.tried = 0
        # The centre is no typical curve, and might never be left for one.
        self._move_curve(CURVE, 0.0, 0.0, at_any_cost=True)

    def advance(self, count: int, stride: int = 1, adaptation: float = 0.0) -> tuple[Draws, Array]:
        """Return draws as `Chains.advance` does, and their parameters."""
        chains, drawn, theta = self.chains, [], []
        n_hyper = chains.layout.model.prior_sd.size
        for _ in range(count):
            for _ in range(stride):
                self._sweep(adaptation)
            drawn.append(
                np.hstack([chains.coefficients, chains.wholes[:, :n_hyper], self.curves.held])
            )
            theta.append(self.curves.theta)
            chains.sums += chains.wholes.sum(axis=0)
        chains.n_sums += N_CHAINS * count
        rest, held = np.split(np.stack(drawn, 1), [len(chains.rows) + n_hyper], axis=2)
        draws = chains.split(rest)
        return draws._replace(equation=np.dstack([draws.equation, held])), np.stack(theta, 1)

    def _sweep(self, adaptation: float) -> None:
        chains, is_poor = self.chains, self._acceptance < _POOR
        accepted = self._move_curve(VARIANCES | CURVE, 0.0, adaptation)
        self._acceptance += adaptation / 3 * (accepted - self._acceptance)
        if is_poor:
            accepted = self._move_curve(CURVE, np.cos(self._angle), 0.0)
            self._angle = min(self._angle * np.exp(adaptation * (accepted - _WANTED)), np.pi / 2)
        if len(self._held_rows):
            self._move_along_bounds()
        residuals = self._residuals(self.curves)
        for chain in range(N_CHAINS):
            chains.residual.table[:, -1] = residuals[chain, : len(chains.residual.table)]
            if is_poor:
                chains.step(chains.held_sampler, chain, VARIANCES | CURVE)
            chains.step(chains.sampler, chain, POINTS, 0.0, adaptation)

    def _move_curve(
        self, parts: int, memory: float, adaptation: float, at_any_cost: bool = False
    ) -> float:
        chains, held = self.chains, self.curves.held
        old, before = chains.wholes.copy(), self._beyond_plane(self.curves)
        for chain in range(N_CHAINS):
            if len(self._held_rows):
                target = self._target - held[chain] @ self._held_rows
                refill(chains.sampler.curve, np.vstack([chains.rows, target]))
            chains.step(chains.sampler, chain, parts, memory, adaptation)
        return self._decide(old, before - 1e300 * at_any_cost, held)

    def _move_along_bounds(self) -> None:
        chains, coordinates, count = self.chains, self.plane.coordinates, len(self.chains.rows)
        bounds = coordinates.equation.bounds
        limits = (np.array([bounds.lower, bounds.upper]) - coordinates.centre)[:, coordinates.held]
        matrices = np.array([products(chains.layout, self._all, state) for state in chains.states])
        places = np.arange(self._n_loose, count)
        matrices[:, places, places] += [prior_precisions(chains, state) for state in chains.states]
        old, before = chains.wholes.copy(), self._beyond_plane(self.curves)
        moved = step_within(
            matrices[:, :-1, :-1],
            matrices[:, :-1, -1],
            np.hstack([chains.coefficients, self.curves.held]),
            limits[0] / coordinates.held_steps,
            limits[1] / coordinates.held_steps,
            chains.random,
        )
        chains.coefficients[:] = moved[:, :count]
        self._decide(old, before, moved[:, count:])

    def _decide(self, old: Array, before: Array, held: Array) -> float:
        """Keep the chains' new states as far as the exact likelihood bears them out."""
        chains, proposed = self.chains, self._located(held)
        defined = np.isfinite(proposed.remainder.sum(axis=1))
        self.lost, self.tried = self.lost + int((~defined).sum()), self.tried + N_CHAINS
        accepted = defined & self.plane.within_bounds(proposed.theta)
        change = self._beyond_plane(proposed) - before
        accepted &= change > -chains.random.standard_exponential(N_CHAINS)
        chains.wholes[~accepted] = old[~accepted]
        pairs = zip(proposed, self.curves, strict=True)
        self.curves = Curves(*(np.where(accepted[:, None], *pair) for pair in pairs))
        return float(accepted.mean())

    def _located(self, held: Array) -> Curves:
        draws = self.chains.split(self.chains.coefficients)
        coordinates = np.hstack([draws.equation, held])
        if self._on_plane:
            theta = self.plane.coordinates.linear_parameters(coordinates)
            return Curves(held, theta, *np.zeros((2, N_CHAINS, 1)))
        theta, remainder = self.plane.locate(coordinates, draws.misfit)
        return Curves(held, theta, remainder, self.plane.coordinates.log_prior(theta))

    def _residuals(self, curves: Curves) -> Array:
        on_plane = (
            self.chains.fitted(self.chains.coefficients, self.chains.wholes)
            + curves.held @ self._held_rows
        )
        return self._target - on_plane - curves.remainder

    def _beyond_plane(self, curves: Curves) -> Array:
        """Return what each chain's remainder and prior add to the plane's log density."""
        chains, total = self.chains, curves.log_prior[:, 0].copy()
        if not self._on_plane:
            residuals = self._residuals(curves)
            for chain, state in enumerate(chains.states):
                remainder = curves.remainder[chain]
                total[chain] += gain(chains.layout, self._pair, state, remainder, residuals[chain])
        return total


def prior_precisions(chains: Chains, state: State) -> Array:
    """Return those of the shared errors, and of the misfit's coefficients."""
    model = chains.layout.model
    shared = [uncompiled(shared_variance)(model, state, *each) for each in chains.layout.shared]
    misfit = [uncompiled(misfit_variance)(state, *each) for each in chains.columns.ranks]
    return 1 / np.array([*shared, *misfit])
