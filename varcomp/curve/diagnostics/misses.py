"""How far measurements lie from a curve, in words."""

import numpy as np

from varcomp.arrays import Array
from varcomp.formula.expression import Expression
from varcomp.io.units import unit_of
from varcomp.model.problem import Problem

_LOGARITHMS = {"log": 1.0, "log10": np.log(10)}
# Beyond this ratio a percentage is hard to read.
_MOST_IN_PERCENT = 2.0


def miss_in_words(miss: float, left: Expression) -> str:
    """Word a difference in a left-hand side, as ``3.1% above`` or ``0.42 below``."""
    side = "above" if miss > 0 else "below"
    if left.steps[-1].operation not in _LOGARITHMS:
        return f"{two_digits(abs(miss))} {side}"
    logarithm = miss * _LOGARITHMS[left.steps[-1].operation]
    if abs(logarithm) > np.log(_MOST_IN_PERCENT):
        return f"a factor of {two_digits(np.exp(abs(logarithm)))} {side}"
    return f"{two_digits(100 * abs(np.expm1(logarithm)))}% {side}"


def miss_at(problem: Problem, places: Array, miss: float) -> str:
    """Word a miss at some points of one kind in their own unit, as ``0.42 kJ/mol below``."""
    selection, scope = problem.selection, problem.scope
    kind = np.repeat(selection.equation, selection.counts)[places[0]]
    left = list(problem.equations.values())[kind].left
    source = selection.source.only(places)
    column = next(iter(scope.columns_of(left)))
    if not left.is_linear_in([column]):
        return miss_in_words(miss, left)
    # A left-hand side such as H/H_scale is the quantity times a factor.
    factor = left.differentiate(source.inputs([left]), [column])[1][column]
    size = float(np.median(miss / factor))
    unit = unit_of(source.frame.iloc[problem.rows[places]], scope.columns[column])
    if not (unit or left.is_name):
        return miss_in_words(miss, left)
    return " ".join(filter(None, [two_digits(abs(size)), unit, "above" if size > 0 else "below"]))


def two_digits(size: float) -> str:
    """Write a rough size, as ``4400`` or ``0.031``."""
    return f"{float(f'{size:.2g}'):g}"
