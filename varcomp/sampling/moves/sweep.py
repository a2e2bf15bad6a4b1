"""The compiled functions that the chains call."""

from numpy.random import Generator

from varcomp.arrays import Array
from varcomp.sampling.compiler import exported
from varcomp.sampling.likelihood import GROWTH, SCATTER, LinearModel, gather, note_changes
from varcomp.sampling.model import (
    Model,
    State,
)
from varcomp.sampling.moves.collapsed import with_curve_integrated_out
from varcomp.sampling.moves.conditional import with_curve_held
from varcomp.sampling.moves.metropolis import CURVE, POINTS, Sampler
from varcomp.sampling.rows import add, copy, dot


@exported
def sweep(
    sampler: Sampler,
    state: State,
    parts: int,
    memory: float,
    adaptation: float,
    stride: int,
    draws: Array,
    sums: Array,
    random: Generator,
) -> None:
    """Make `stride` sweeps, or `parts` of them, for each row of `draws`.

    That row gets the coefficients and the hyperparameters, and each such state is added to `sums`.
    """
    table, first = sampler.curve.table, sampler.curve.by_series.shape[1]
    count = len(sampler.curve.block) - 1
    note_changes(sampler.curve, GROWTH)
    for draw in draws:
        for _ in range(stride):
            if parts & CURVE:
                with_curve_integrated_out(sampler, state, parts, memory, adaptation, random)
                for point in range(len(table)):
                    curve = dot(state.coefficients[:count], table[point, first:])
                    sampler.residual.table[point, -1] = table[point, -1] - curve
            if parts & POINTS:
                note_changes(sampler.residual, GROWTH)
                with_curve_held(sampler, state, adaptation, random)
                note_changes(sampler.curve, SCATTER)
        copy(draw[: len(state.coefficients)], state.coefficients)
        copy(draw[len(state.coefficients) :], state.whole)
        add(sums, 1.0, state.whole)


@exported
def normal_equations(model: Model, linear: LinearModel, state: State) -> None:
    """Leave [X y]'V⁻¹[X y] in the last rows and columns of the linear model's `matrix`."""
    note_changes(linear, GROWTH)
    gather(model, linear, state)
