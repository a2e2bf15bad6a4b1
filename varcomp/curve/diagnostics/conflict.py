"""Kinds of measurement whose series all miss the curve the same way.

An estimator answers such a conflict by distrusting the whole kind, so the miss looks ordinary
beside the fitted variances. It shows beside the series' agreement with each other.
"""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.curve.diagnostics.misses import miss_at
from varcomp.errors import Note, listing
from varcomp.model.problem import Problem

# The chance of a note on data without a conflict, shared among the tests by Bonferroni.
_FALSE_ALARMS = 0.03
# In a large kind, a stray series on the other side does not hide the conflict.
_MAJORITY = 0.9
# A set of series that the curve follows this closely has no rival to conflict with.
_UNOPPOSED = 1 - 1e-6
# Stated uncertainties are often half the errors, so a lone series must miss by this many of them.
_STATED_APART = 5.0


@dataclass(frozen=True)
class Levels:
    """Where each series lies from the curve.

    Attributes
    ----------
    misses, sds
        Each series' mean residual, and the standard deviation that the estimator expects of the
        series' own error in it. An infinite one leaves the series out.
    curve
        A row for each series, whose products are the covariance of the curve's means over the
        series: gradients times a root of the parameters' covariance, or centred draws over √count.
    kinds
        The place of each series' equation.
    bearing
        A row for each series, marking the parameters that its level depends on. Within a kind,
        series with equal rows measure the same thing, as two calorimeters do for one compound.
    stated
        Each series' stated standard uncertainty, or NaN. A kind with one series has no other test.
    most_leverage
        A set's miss is magnified for its pull on the curve, but as if that were at most this.
    """

    misses: Array
    sds: Array
    curve: Array
    kinds: Array
    bearing: Array
    stated: Array | None = None
    most_leverage: float = _UNOPPOSED


@dataclass(frozen=True)
class _Sets:
    """Sets of series, and the weighted mean miss of each."""

    owner: Array
    count: Array
    mean: Array
    variance: Array
    leverage: Array
    same_side: Array


def conflict_notes(levels: Levels, tilts: Levels | None, problem: Problem) -> list[Note]:
    """Return a note for each kind of measurement that is in conflict with the others.

    `tilts` is for slopes along each equation's x what `levels` is for means.
    """
    equations, series = problem.equations, problem.series
    if len(equations) < 2:
        return []
    lefts = [each.left.steps for each in equations.values()]
    pools = np.array([lefts.index(left) for left in lefts])
    owners = np.repeat(np.arange(len(series)), problem.selection.counts)
    notes: dict[str, Note] = {}
    found = [(each, *pair) for each in (levels, tilts) if each for pair in conflicts(each, pools)]
    for term, members, miss in [*found, *((levels, *pair) for pair in _lone_conflicts(levels))]:
        kind = levels.kinds[members[0]]
        name, equation = list(equations.items())[kind]
        agreeing = members[term.misses[members] * miss > 0]
        size = miss_at(problem, np.flatnonzero(np.isin(owners, agreeing)), miss)
        how = f"lie about {size} the curve"
        if term is tilts and equation.x is not None:
            how = f"have a slope along {equation.x.text} that is off by about {miss:.2g}"
        if len(members) < (levels.kinds == kind).sum():
            who = f"Of the kind {name}, series {listing(series[k] for k in agreeing)}"
        elif len(agreeing) < len(members):
            who = f"{len(agreeing)} of the {len(members)} series of the kind {name}"
        else:
            everyone = "Both" if len(members) == 2 else f"All {len(members)}"
            who = f"{everyone} series of the kind {name}"
        finding = f"{who} miss the same way: they {how}, far more than they differ from each other."
        if len(members) == 1:
            finding = (
                f"The one series of the kind {name}, {series[members[0]]}, lies about {size} the "
                "curve, far more than its uncertainty allows."
            )
        others = listing((key for key in equations if key != name), most=4)
        message = (
            f"{finding} This kind conflicts with {others}, and the errors do not allow for that. "
            "Check its equation and units, and compare the answer without it."
        )
        notes.setdefault(name, Note("conflict", message))
    return list(notes.values())


def _lone_conflicts(levels: Levels) -> list[tuple[Array, float]]:
    """Return each series that is alone of its kind, and misses by far more than it states."""
    if levels.stated is None:
        return []
    is_alone = np.bincount(levels.kinds)[levels.kinds] == 1
    marked = is_alone & (np.abs(levels.misses) > _STATED_APART * levels.stated)
    return [(np.array([k]), float(levels.misses[k])) for k in np.flatnonzero(marked)]


def conflicts(levels: Levels, pools: Array) -> list[tuple[Array, float]]:
    """Return, for each kind in conflict, the series that show it best and their mean miss.

    Kinds with the same number in `pools` are measured on one scale, and lend each other their
    spread.
    """
    keys = np.column_stack([levels.kinds, np.packbits(levels.bearing, axis=1)])
    subjects = _sets(levels, np.unique(keys, axis=0, return_inverse=True)[1].ravel())
    kinds = _sets(levels, levels.kinds)
    kind_of = np.zeros(len(subjects.count), int)
    kind_of[subjects.owner] = levels.kinds
    ratio, df = _agreement(levels, subjects, kind_of, pools)

    divided = np.bincount(kind_of)[kind_of] > 1
    tests = [(kinds, np.arange(len(pools)), kinds.count > 1)]
    tests += [(subjects, kind_of, divided & (subjects.count > 1))]
    level = _FALSE_ALARMS / max(sum(tested.sum() for *_, tested in tests), 1)
    found: dict[int, tuple[Array, float]] = {}
    for sets, kind, tested in tests:
        chance = _chance(sets, ratio[kind], df[kind], levels.most_leverage)
        marked = np.flatnonzero(tested & (chance < level) & sets.same_side)
        for k in marked[np.argsort(chance[marked])]:
            members = np.flatnonzero((sets.owner == k) & np.isfinite(levels.sds))
            found.setdefault(kind[k], (members, float(sets.mean[k])))
    return [found[kind] for kind in sorted(found)]


def _sets(levels: Levels, owner: Array) -> _Sets:
    weights = levels.sds**-2.0
    variance = quotient(np.ones(owner.max() + 1), np.bincount(owner, weights))
    shares = weights * variance[owner]
    mean = np.bincount(owner, shares * levels.misses)
    curve = np.zeros((len(mean), levels.curve.shape[1]))
    np.add.at(curve, owner, shares[:, None] * levels.curve)
    count = np.bincount(owner, weights > 0)
    agreeing = np.bincount(owner, shares * levels.misses * mean[owner] > 0)
    leverage = quotient((curve**2).sum(axis=1), variance)
    return _Sets(owner, count, mean, variance, leverage, agreeing >= _MAJORITY * count)


def _agreement(levels: Levels, sets: _Sets, kind_of: Array, pools: Array) -> tuple[Array, Array]:
    """Return by kind the variance about the sets' own means, over that expected, and its df."""
    spread = (levels.misses - sets.mean[sets.owner]) / levels.sds
    leverage = (levels.curve**2).sum(axis=1) / levels.sds**2
    squares = np.bincount(levels.kinds, spread**2)
    spare = sets.count - 1 - (np.bincount(sets.owner, leverage) - sets.leverage)
    df = np.bincount(kind_of, np.maximum(spare, 0))
    pooled_squares, pooled_df = (np.bincount(pools, each)[pools] for each in (squares, df))
    # A kind that is rougher than its pool is judged by its own spread.
    own = quotient(squares, df * (df > 0.5))
    return np.maximum(own, quotient(pooled_squares, pooled_df)), pooled_df


def _chance(sets: _Sets, ratio: Array, df: Array, most_leverage: float) -> Array:
    """Return the chance of so large a mean miss, by the spread seen or by that expected.

    With leverage h, a miss is 1 − h times the set's own error less that of the other data, whose
    variances are v × ratio and v h/(1 − h).
    """
    from scipy.special import ndtr, stdtr

    h = np.minimum(sets.leverage, most_leverage)
    with np.errstate(all="ignore"):
        z = np.abs(sets.mean) / np.sqrt(sets.variance * (1 - h))
        by_spread = 2 * stdtr(df, -z / np.sqrt((1 - h) * ratio + h))
    chance = np.minimum(np.where(df > 0.5, by_spread, 1.0), 2 * ndtr(-z))
    return np.where(sets.leverage < _UNOPPOSED, chance, 1.0)
