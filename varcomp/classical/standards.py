"""The weighted least-squares line or parabola through calibration standards."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.classical.samples import is_rounding_noise
from varcomp.classical.squares import Squares


@dataclass(frozen=True)
class Polynomial:
    """A polynomial in ``x − pivot``, so that no digits are lost however far x lies from zero.

    Attributes
    ----------
    coefficients
        Of the powers 0, 1 and 2; an absent one is 0.
    root
        Their covariance is ``root @ root.T``.
    """

    pivot: float
    coefficients: Array
    root: Array

    def height(self, x: Any) -> Any:
        """Return the value at x."""
        constant, slope, bend = self.coefficients
        return constant + (x - self.pivot) * (slope + bend * (x - self.pivot))

    def term(self, power: int, x: float = 0.0) -> tuple[float, float]:
        """Return the height, the slope or half the curvature at x, and its standard error."""
        arm = x - self.pivot
        row = np.array([[1, arm, arm**2], [0, 1, 2 * arm], [0, 0, 1]])[power]
        return float(row @ self.coefficients), float(np.hypot.reduce(row @ self.root))

    def solutions(self, y: float, side: float) -> list[float]:
        """Return each x at which the value is y, first that on the same branch as `side`."""
        height, slope, bend = (self.term(power, side)[0] for power in range(3))
        if not bend:
            return [side + (y - height) / slope]
        discriminant = slope**2 + 4 * bend * (y - height)
        if discriminant <= 0:
            return []
        # The form in which nothing cancels when the parabola is nearly straight.
        mean_slope = (slope + math.copysign(math.sqrt(discriminant), slope)) / 2
        return [side + (y - height) / mean_slope, side - mean_slope / bend]


class Standards:
    """Standards whose readings scatter in proportion to `spread`, and the curve through them.

    Attributes
    ----------
    design, errors
        The curve's terms and its residuals, each divided by `spread`.
    sigma
        The scatter of a reading whose `spread` is 1.
    """

    def __init__(self, x: Array, y: Array, spread: Array, degree: int, intercept: bool) -> None:
        self.x, self.y, self.spread, self.degree = x, y, spread, degree
        weights = (spread.min() / spread) ** 2
        pivot, height = np.average([x, y], axis=1, weights=weights) if intercept else (0.0, 0.0)
        powers, reach = np.arange(not intercept, degree + 1), np.abs(x - pivot).max()
        self.design = ((x - pivot) / reach)[:, None] ** powers / spread[:, None]
        basis, triangle = np.linalg.qr(self.design)
        target = (y - height) / spread
        self.errors = target - basis @ (basis.T @ target)
        self.residual = Squares(float(self.errors @ self.errors), x.size - powers.size)
        self.sigma = math.sqrt(self.residual.mean) if self.residual.df else 0.0

        root = np.zeros((3, powers.size))
        root[powers] = np.linalg.inv(triangle) / reach ** powers[:, None]
        coefficients = root @ (basis.T @ target) + [height, 0, 0]
        self.curve = Polynomial(float(pivot), coefficients, self.sigma * root)

    @property
    def is_exact(self) -> bool:
        """Whether the standards leave the curve by no more than rounding."""
        return not self.residual.df or self._is_rounding(self.errors * self.spread)

    def pure_error(self) -> Squares | None:
        """Return the weighted squares among repeated readings, if any differ."""
        levels, codes = np.unique(self.x, return_inverse=True)
        weights = self.spread**-2.0
        misses = self.errors * self.spread
        means = np.bincount(codes, weights * misses) / np.bincount(codes, weights)
        within = misses - means[codes]
        squares = Squares(float(weights @ within**2), self.x.size - levels.size)
        return squares if squares.df and not self._is_rounding(within) else None

    def with_next_power(self) -> Squares | None:
        """Return the weighted squares that one more power of x leaves, if it leaves any."""
        arm = self.x - self.curve.pivot
        design = np.column_stack([self.design, self.design[:, -1] * arm / np.abs(arm).max()])
        solution, _, rank, _ = np.linalg.lstsq(design, self.errors, rcond=None)
        left = self.errors - design @ solution
        squares = Squares(float(left @ left), self.x.size - int(rank))
        return squares if squares.df and squares.total else None

    def with_intercept(self) -> "Standards | None":
        """Return the fit with a free intercept, if the standards leave scatter about it."""
        if np.unique(self.x).size <= self.degree:
            return None
        free = Standards(self.x, self.y, self.spread, self.degree, True)
        return None if free.is_exact else free

    def _is_rounding(self, misses: Array) -> bool:
        sizes = np.append(self.y, self.curve.coefficients[1] * self.x)
        return is_rounding_noise(float(np.sqrt(np.mean(misses**2))), sizes)
