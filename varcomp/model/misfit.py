"""The smooth functions by which the curve may depart from its equation."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.polynomial import legendre

from varcomp.arrays import Array, quotient

# An equation that leaves less than this share of a polynomial can follow it.
_FOLLOWED = 0.1
_HIGHEST_FOLLOWED = 25
# In several variables the polynomials multiply, so fewer degrees must do.
_MOST_POLYNOMIALS = 48
_DECADE = 10.0
# That of the fourth Legendre polynomial at the end of its range.
_MOST_CURVATURE = 45.0


@dataclass(frozen=True)
class Axes:
    """Maps the data's range in each variable to −1 to 1, through the logarithm if that suits."""

    logarithmic: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, variables: Array) -> "Axes":
        """Take the logarithm of a variable that spans a decade and lies much more evenly so."""
        logarithmic = np.array([_suits_logarithm(np.unique(row)) for row in variables], bool)
        values = _logged(variables, logarithmic)
        return cls(logarithmic, values.min(axis=1), values.max(axis=1))

    def positions(self, variables: Array) -> Array:
        """Return a row of positions for each variable; 0 for one that does not vary."""
        middle, half = (
            (self.upper + self.lower)[:, None] / 2,
            (self.upper - self.lower)[:, None] / 2,
        )
        least = np.where(self.logarithmic, np.exp(self.lower * self.logarithmic), -np.inf)[:, None]
        # Below the data a logarithm goes on along its tangent, so that 0 has a position too.
        below = np.minimum(variables - least, 0) / least
        return quotient(
            _logged(np.maximum(variables, least), self.logarithmic) + below - middle, half
        )


@dataclass(frozen=True)
class Polynomials:
    """Products of Legendre polynomials: `degrees` has a row for each, and a column a variable."""

    degrees: Array

    @classmethod
    def beyond(cls, jacobian: Array, positions: Array, measure: Array, depth: int) -> "Polynomials":
        """Return `depth` degrees, from the lowest that an equation cannot follow."""
        varies = np.ptp(positions, axis=1) > 0
        root = np.sqrt(measure)
        basis = span(jacobian * root[:, None])
        for lowest in range(min(basis.shape[1], _HIGHEST_FOLLOWED) + 1 if varies.any() else 0):
            columns = cls(_of_degree(lowest, varies)).at(positions) * root
            left = columns - columns @ basis @ basis.T
            if (np.linalg.norm(left, axis=1) > _FOLLOWED * np.linalg.norm(columns, axis=1)).any():
                degrees = [_of_degree(lowest + rank, varies) for rank in range(depth)]
                affordable = np.cumsum([len(each) for each in degrees]) <= _MOST_POLYNOMIALS
                return cls(np.vstack(degrees[: max(affordable.sum(), 1)]))
        return cls.none(len(positions))

    @classmethod
    def none(cls, n_variables: int) -> "Polynomials":
        """Return the misfit of a curve that must follow its equation."""
        return cls(np.empty((0, n_variables), int))

    def __len__(self) -> int:
        return len(self.degrees)

    @property
    def ranks(self) -> Array:
        """How many degrees each lies above the first."""
        total = self.degrees.sum(axis=1)
        return total - total[:1]

    def at(self, positions: Array) -> Array:
        """Return a row for each polynomial, with a mean square of 1 over the range."""
        values = np.ones((len(self), positions.shape[1]))
        for degrees, row in zip(self.degrees.T, positions, strict=True) if len(self) else ():
            values *= _continued_legendre(row, degrees.max())[degrees]
        return values


def even_measure(positions: Array) -> Array:
    """Return each point's share of the range, so that a crowd of points counts as one place."""
    places, place, counts = np.unique(positions, axis=1, return_inverse=True, return_counts=True)
    widths = np.ones(len(counts))
    if (varies := np.ptp(places, axis=1) > 0).sum() == 1:
        line = places[varies][0]
        widths = np.gradient(line)
        # A point beside a wide gap does not speak for all of it, and none speaks for nothing.
        widths = np.clip(widths / widths.mean(), 0.05, 5.0)
    shares = (widths / counts)[place.ravel()]
    return shares / shares.sum()


def span(columns: Array) -> Array:
    """Return an orthonormal basis of what the columns span."""
    left, values, _ = np.linalg.svd(
        quotient(columns, np.linalg.norm(columns, axis=0)), full_matrices=False
    )
    return left[:, values > 1e-12]


def _continued_legendre(positions: Array, highest: int) -> Array:
    """Return each degree's values. Past the data a mild parabola goes on, since powers explode."""
    inside = np.clip(positions, -1, 1)
    beyond, degree = np.abs(positions - inside), np.arange(highest + 1.0)[:, None]
    slope = degree * (degree + 1) / 2
    curvature = np.minimum(slope * (degree - 1) * (degree + 2) / 4, _MOST_CURVATURE)
    values = legendre.legvander(inside, highest).T * np.sqrt(2 * degree + 1)
    return values * (1 + beyond * (slope + beyond * curvature / 2))


def _of_degree(total: int, varies: Array) -> Array:
    first = (range(total + 1 if each else 1) for each in varies)
    return np.array([degrees for degrees in product(*first) if sum(degrees) == total], int)


def _logged(variables: Array, logarithmic: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.where(logarithmic[:, None], np.log(variables), variables)


def _suits_logarithm(values: Array) -> bool:
    if not 0 < values[0] < values[-1] / _DECADE:
        return False
    even = np.linspace(0, 1, len(values))
    plain, logged = (
        np.abs((each - each[0]) / np.ptp(each) - even).mean() for each in (values, np.log(values))
    )
    return bool(logged < 0.8 * plain)
