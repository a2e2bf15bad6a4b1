"""Whether series depart from an equation together, on plain arrays.

Each series is cut down to three numbers: the level, slope and bend of its residuals. Any of them
may be the series' own error, so each has a variance between series and Student's tails. Smooth
terms that the equation lacks are then fitted to those numbers beside its own parameters. Only
agreement between series makes such a term significant; no series can do it alone.
"""

from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.model.design import project_out

# How many smooth terms are tried together: the next one, the next two, and a flexible curve.
_TERMS_TRIED = (1, 2, 5)
# With so many parameters each test is dear, and only the last is made.
_MANY_PARAMETERS = 30
_NU = 4.0
# The information of Student's t, over that which its weights suggest.
_EFFICIENCY = (_NU + 1) / (_NU + 3)
_ITERATIONS = 10
_KNOTS = 4
_MOST_DEGREE = 26
# What is left of a unit column that others span.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Departure:
    """A smooth curve through the residuals: the point where it is clearest, and its size there.

    `chance` is that of so clear a departure if the equation is right.
    """

    chance: float
    point: int
    size: float


@dataclass(frozen=True)
class _Lines:
    """The level, slope and bend of each series that has them, a row for each.

    Attributes
    ----------
    columns, residuals
        The root mean square that each column, and the residuals, have along the row's shape.
    term, series
        0, 1 or 2, and the row's series.
    noise, reach
        The variance that scatter gives a row, and the factor of its variance between series.
    """

    columns: Array
    residuals: Array
    term: Array
    series: Array
    noise: Array
    reach: Array


def shared_departure(
    jacobian: Array, residuals: Array, x: Array, unit: Array, counts: Array
) -> Departure | None:
    """Return the clearest departure along `x`; None if the points leave no room for one.

    `jacobian` has a row for each point, and `unit` is 1/u. The points are sorted by series.
    """
    if np.ptp(x) == 0 or not residuals.any() or not np.isfinite(jacobian).all():
        return None
    z = 2 * (x - x.min()) / np.ptp(x) - 1
    own = _span(jacobian)
    columns = np.column_stack([own, _terms_beyond(own, z)])
    lines = _lines(columns, residuals, z, unit, counts)
    tried = _TERMS_TRIED if own.shape[1] < _MANY_PARAMETERS else _TERMS_TRIED[-1:]
    widths = sorted({min(own.shape[1] + extra, columns.shape[1]) for extra in tried})
    tests = [_wald(lines, own.shape[1], width) for width in widths if width > own.shape[1]]
    if not (done := [test for test in tests if test is not None]):
        return None
    chance, coefficients, root = min(done, key=lambda test: test[0])
    used = columns[:, : len(coefficients)]
    curve, added = used @ coefficients, used[:, own.shape[1] :] @ coefficients[own.shape[1] :]
    # The curve also moves where the fit followed a bad series, so the place must be one where
    # the added terms and the point itself bear it out.
    certain = np.abs(curve) - 2 * np.linalg.norm(used @ root, axis=1)
    borne_out = np.minimum(2 * added * np.sign(curve), residuals * np.sign(curve))
    point = int(np.minimum(certain, borne_out).argmax())
    return Departure(chance * len(done), point, float(curve[point]))


def _span(jacobian: Array) -> Array:
    """Return orthonormal columns that span those given."""
    scaled = quotient(jacobian, np.linalg.norm(jacobian, axis=0))
    basis, sizes, _ = np.linalg.svd(scaled, full_matrices=False)
    return basis[:, sizes > 1e-13]


def _terms_beyond(own: Array, z: Array) -> Array:
    """Return the smoothest functions that `own` does not span, orthogonal to it and each other.

    After a cubic come splines, whose knots follow the data: a polynomial of high degree would
    spend itself where there are few points.
    """
    powers = np.polynomial.legendre.legvander(z, _MOST_DEGREE).T
    knots = np.quantile(z, np.arange(1, _KNOTS + 1) / (_KNOTS + 1))
    knots = knots[np.argsort(np.abs(knots - np.median(z)), kind="stable")]
    splines = np.maximum(z - knots[:, None], 0) ** 3
    basis = own
    for candidate in (*powers[:4], *splines, *powers[4:]):
        rest = candidate / (np.linalg.norm(candidate) or 1.0)
        for _ in range(2):
            rest = rest - basis @ (rest @ basis)
        if np.linalg.norm(rest) > _ROUNDING:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        if basis.shape[1] == own.shape[1] + _TERMS_TRIED[-1]:
            break
    return basis[:, own.shape[1] :]


def _lines(columns: Array, residuals: Array, z: Array, unit: Array, counts: Array) -> _Lines:
    starts = np.cumsum(counts) - counts
    # Measuring from the first point makes a constant z exactly 0.
    near = z - np.repeat(z[starts], counts)
    block = np.vstack([np.ones(len(z)), near, near**2, columns.T, residuals]) * unit
    whole = np.add.reduceat(block[:3] ** 2, starts, axis=1)
    sizes, found = np.zeros_like(whole), []
    for term in range(3):
        size = np.add.reduceat(block[term] ** 2, starts)
        sizes[term] = size * (size > _ROUNDING * whole[term])
        along = project_out(block[term + 1 :], block[term], sizes[term], starts, counts)
        found.append(along[2 - term :].T * np.sqrt(sizes[term] / whole[0])[:, None])
    terms, series = np.nonzero(sizes)
    rows = np.array(found)[terms, series]

    df = counts - (sizes > 0).sum(axis=0)
    squares = np.add.reduceat(block[-1] ** 2, starts) * (df > 0)
    typical = np.median(squares[df > 0] / df[df > 0]) if df.any() else 0.0
    # A short series borrows its scatter from the rest.
    scatter = (squares + 2 * typical) / (df + 2)
    spread = sizes[1] / whole[0]
    reach = np.where(terms == 0, 1.0, spread[series])
    return _Lines(rows[:, :-1], rows[:, -1], terms, series, (scatter / whole[0])[series], reach)


def _wald(lines: _Lines, n_own: int, width: int) -> tuple[float, Array, Array] | None:
    """Test the columns from `n_own` up to `width`.

    Returns the chance, all the coefficients, and a root of their covariance.
    """
    from scipy.special import fdtrc

    if len(lines.residuals) <= width:
        return None
    scale, basis, triangle = _student_fit(lines, width)
    if not (np.abs(triangle.diagonal()) > _ROUNDING * np.linalg.norm(triangle, axis=0)).all():
        return None
    whitened = lines.residuals * scale
    fitted, spare = whitened @ basis, np.maximum(1 - (basis**2).sum(axis=1), 1e-6)
    tested, extra = basis[:, n_own:], width - n_own

    # Satterthwaite's degrees of freedom, but no more than the series that carry the test.
    information = (tested**2).sum(axis=1) / extra
    by_term = quotient(np.bincount(lines.term, information) ** 2, np.bincount(lines.term, spare))
    df = 1 / max(by_term.sum(), (np.bincount(lines.series, information) ** 2).sum())
    # In each direction, the larger of the model's variance (1) and the sandwich's by series.
    pulls = np.zeros((lines.series.max() + 1, extra))
    np.add.at(pulls, lines.series, tested * ((whitened - basis @ fitted) / np.sqrt(spare))[:, None])
    values, vectors = np.linalg.eigh(pulls.T @ pulls)
    statistic = _EFFICIENCY * ((fitted[n_own:] @ vectors) ** 2 / np.maximum(values, 1)).mean()
    root = np.linalg.inv(triangle)
    return float(fdtrc(extra, df, statistic)), root @ fitted, root


def _student_fit(lines: _Lines, width: int) -> tuple[Array, Array, Array]:
    """Return the root of each row's weight, and the QR factors of the weighted columns."""
    columns, term = lines.columns[:, :width], lines.term
    noise = lines.noise + (1e-12 * np.abs(lines.residuals).max()) ** 2
    left, spare = lines.residuals, np.ones(len(term))
    between = np.full(3, np.mean(left**2))
    for _ in range(_ITERATIONS):
        for _ in range(2):
            variances = noise + between[term] * lines.reach
            squares = left**2 / variances
            weights = (_NU + 1) / (_NU + squares / np.maximum(spare, 0.01))
            # REML's equation for each variance between series, as a fixed point.
            share = lines.reach / variances
            between *= quotient(
                np.bincount(term, share * weights * squares, 3), np.bincount(term, share * spare, 3)
            )
        scale = np.sqrt(weights / (noise + between[term] * lines.reach))
        basis, triangle = np.linalg.qr(columns * scale[:, None])
        left = lines.residuals - basis @ (lines.residuals * scale @ basis) / scale
        spare = np.maximum(1 - (basis**2).sum(axis=1), 0)
    return scale, basis, triangle
