"""The chains: their start, and their sweeps on a linear model of the curve."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.layout import Layout
from varcomp.sampling.linearised import Columns, linear_model
from varcomp.sampling.model import LEAST_DECAY, LOG_SCATTER, LOG_SIZE, MOST_DECAY, Model, State
from varcomp.sampling.moves.metropolis import CURVE, POINTS, VARIANCES, Sampler
from varcomp.sampling.moves.sweep import sweep
from varcomp.sampling.observations import Observations

N_CHAINS = 4
WHOLE_SWEEP = VARIANCES | CURVE | POINTS
# Sweeps with the curve held at each chain's start.
_FIRST_SWEEPS = 12
# The logarithm of the factor on the systematic errors of a kind that a chain begins by doubting.
_DOUBT = 4.0
ADAPTATION = 0.25
# Many series pin the hyperparameters down, which may then move less often.
_FEW_SERIES, _LEAST_SHARE = 3, 0.1
_COLLAPSED_STEPS = 7


class Draws(NamedTuple):
    """Draws of the coefficients and of the hyperparameters, shaped (chains, draws, ...)."""

    equation: Array
    shared: Array
    misfit: Array
    hyper: Array


class Chains:
    """All chains of one problem.

    Attributes
    ----------
    wholes, states
        Each chain's unknowns in a row, and by name.
    """

    def __init__(
        self,
        data: Observations,
        layout: Layout,
        columns: Columns,
        residuals: Array,
        random: np.random.Generator,
    ) -> None:
        self.layout, self.random, model = layout, random, layout.model
        self._n_misfits = columns.ranks[:, 0].max(initial=-1) + 1
        self.residual = linear_model(layout, np.zeros((1, len(residuals))))
        self._steps = np.stack([model.prior_sd / 2] * 3)
        self._visits = np.ones(len(model.has_scatter))
        self.wholes = np.zeros((N_CHAINS, 0))
        self.lay(columns)
        self._start(data, residuals, np.abs(columns.target[: len(residuals)]))
        self.forget()

    def lay(self, columns: Columns) -> None:
        """Go on with the same variances on another linear model."""
        self.columns, layout, model = columns, self.layout, self.layout.model
        self.rows = columns.rows(layout)
        curve = linear_model(layout, np.vstack([self.rows, columns.target]), columns)
        size = self._sizes()[-1]
        wholes = np.zeros((N_CHAINS, size))
        kept = min(self.wholes.shape[1], size - len(self.rows))
        wholes[:, :kept] = self.wholes[:, :kept]
        self.wholes, self.states = wholes, list(map(self.state_in, wholes))
        self.coefficients = wholes[:, size - len(self.rows) :]
        previous = self.state_in(np.zeros(size))
        self.sampler = Sampler(
            model, curve, self.residual, previous, self._steps, *_schedule(model), self._visits
        )
        self.held_sampler = self.sampler._replace(
            curve=self.residual, n_collapsed=0.0, visits=np.full(len(self._visits), 2.0)
        )
        self._unused = np.zeros((1, len(self.rows))), np.zeros(0)
        self.forget()

    def forget(self) -> None:
        """Begin the running means anew."""
        self.sums, self.n_sums = np.zeros(self.wholes.shape[1]), 0

    @property
    def means(self) -> State:
        """The mean of the states that were drawn."""
        return self.state_in(self.sums / self.n_sums)

    def advance(
        self, count: int, stride: int = 1, adaptation: float = 0.0, variances: bool = False
    ) -> Draws:
        """Draw `count` states from each chain, one in every `stride` sweeps.

        If asked, all `variances` of each state follow its hyperparameters.
        """
        drawn = np.empty((N_CHAINS, count, len(self.rows) + self._sizes()[4 if variances else 0]))
        for state, own in zip(self.states, drawn, strict=True):
            sweep(
                self.sampler,
                state,
                WHOLE_SWEEP,
                0.0,
                adaptation,
                stride,
                own,
                self.sums,
                self.random,
            )
        self.n_sums += N_CHAINS * count
        return self.split(drawn)

    def fitted(self, coefficients: Array, wholes: Array) -> Array:
        """Return curves on the plane with their shared errors, given how their states begin."""
        places = self.layout.model.prior_sd
        growth = self.layout.shared_growth(wholes[:, : places.size].reshape(-1, *places.shape))
        shared = self.split(coefficients).shared @ self.layout.shared_shapes
        values = coefficients @ self.rows
        values[:, : shared.shape[1]] += (growth - 1) * shared
        return values

    def split(self, drawn: Array) -> Draws:
        """Name the parts of rows that hold the coefficients and the hyperparameters."""
        first = len(self.columns.equation)
        edges = [0, first, first + len(self.layout.shared), len(self.rows), None]
        return Draws(*(drawn[..., low:high] for low, high in pairwise(edges)))

    def step(
        self, sampler: Sampler, chain: int, parts: int, memory: float = 0.0, adaptation: float = 0.0
    ) -> None:
        """Make parts of one sweep in one chain."""
        sweep(sampler, self.states[chain], parts, memory, adaptation, 1, *self._unused, self.random)

    def state_in(self, whole: Array) -> State:
        """Return the state that is a view of one row."""
        model = self.layout.model
        hyper, misfit, log_scatter, log_sd, *rest = np.split(whole, self._sizes()[:-1])
        return State(
            whole,
            hyper.reshape(model.prior_sd.shape),
            misfit.reshape(-1, 2),
            log_scatter,
            log_sd.reshape(model.has_term.shape),
            *rest,
        )

    def _sizes(self) -> Array:
        model = self.layout.model
        sizes = [model.prior_sd.size, 2 * self._n_misfits, len(model.has_scatter)]
        return np.cumsum([*sizes, model.has_term.size, *[len(model.count)] * 2, len(self.rows)])

    def _start(self, data: Observations, residuals: Array, misses: Array) -> None:
        """Start the chains far enough apart that their agreement means something.

        Each first settles about a curve of its own, from low to high among the series. With
        several kinds of measurement they then doubt each in turn, to see a conflict from all sides.
        """
        model, random, n_kinds = self.layout.model, self.random, len(data.kinds)
        levels = np.where(data.has_level, data.series.mean(residuals), np.nan)
        for chain, state in enumerate(self.states):
            state.hyper[:] = _prior_centre(model) + model.prior_sd.clip(0, 1) * random.uniform(
                -0.5, 0.5, state.hyper.shape
            )
            spread = np.sqrt(data.series.mean(data.series.centred(residuals) ** 2))
            expected = state.hyper[data.kinds.index, 0] + model.log_stated_scatter
            state.log_scatter[:] = np.where(
                model.has_scatter, np.logaddexp(expected - 1, np.log(spread / 2)), expected
            )
            state.log_sd[:] = (state.hyper[model.kind, LOG_SIZE] + model.log_stated)[:, None]
            state.weight[:] = 1.0
            # A misfit shrinks more readily than it grows.
            state.misfit[:, 0] = np.log(10 * np.quantile(misses, 0.75) + 10) + random.uniform(-1, 1)
            state.misfit[:, 1] = random.uniform((LEAST_DECAY + MOST_DECAY) / 2, MOST_DECAY)
            offset = data.kinds.quantile(levels, 0.15 + 0.7 * chain / (N_CHAINS - 1))
            own = residuals - np.nan_to_num(offset)[data.point_kinds.index]
            state.log_sd[: len(levels), 0] = np.logaddexp(
                state.log_sd[: len(levels), 0], np.log(np.abs(data.series.mean(own)))
            )
            self.residual.table[:, -1] = own
            state.coefficients[:] = 0
            sweep(
                self.held_sampler,
                state,
                WHOLE_SWEEP,
                0.0,
                ADAPTATION,
                _FIRST_SWEEPS,
                *self._unused,
                random,
            )
            if n_kinds > 1:
                doubted = (np.arange(n_kinds) - chain) % min(n_kinds, N_CHAINS) == 0
                state.hyper[doubted, LOG_SIZE : LOG_SIZE + len(self.layout.shapes)] += _DOUBT
                state.log_sd[doubted[model.kind]] += _DOUBT


def pooled(draws: Array) -> Array:
    """Put the chains one after another."""
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])


def _schedule(model: Model) -> tuple[Array, float, Array]:
    """Return the `Sampler`'s `collapsed`, `n_collapsed` and `hyper_share`."""
    shares = np.clip(
        _FEW_SERIES / np.bincount(model.kind[: len(model.has_scatter)]), _LEAST_SHARE, 1
    )
    turns = (model.prior_sd > 0) * np.round(shares / _LEAST_SHARE).astype(int)[:, None]
    turns[:, LOG_SCATTER + 1 : LOG_SIZE] = 0
    # g moves nowhere else.
    turns[:, LOG_SIZE + model.shapes.shape[1] :] *= 2
    places = np.repeat(np.argwhere(turns), turns[turns > 0], axis=0)
    return (
        places,
        _COLLAPSED_STEPS * float(np.sqrt(shares @ shares)),
        np.maximum(shares, 2 * _LEAST_SHARE),
    )


def _prior_centre(model: Model) -> Array:
    centre = model.prior_mean.copy()
    for place, parent in enumerate(model.prior_parent):
        centre[:, place] += model.prior_slope[:, place] * centre[:, parent]
    return centre
