"""A calibration line or parabola, and what is read from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from varcomp.classical import samples
from varcomp.classical.record import Record, Verdict, student_interval
from varcomp.classical.standards import Polynomial
from varcomp.classical.weighting import FROM_REPLICATES, Weighting
from varcomp.errors import Note, VarcompError
from varcomp.quantiles import t_quantile
from varcomp.rounding import significant
from varcomp.sections import Block
from varcomp.text import paragraph

# The first-order interval of an unknown is trusted while g = (t·se(b)/b)² is below this.
_LARGEST_G = 0.05
SHAPES = {1: "line", 2: "parabola", 3: "cubic"}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Unknown(Record):
    """The x of a sample, read from a calibration line.

    Attributes
    ----------
    estimate, se, lower, upper : float
        The error holds both the line's uncertainty and the scatter of the sample's readings.
    n : int
        The number of readings.
    """

    estimate: float
    se: float
    lower: float
    upper: float
    n: int

    def _sections(self) -> list[Block]:
        interval = self._with_interval(self.estimate, self.se, self.lower, self.upper)
        return [f"Unknown from {self.n} reading{'s' * (self.n > 1)}: {interval}"]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Calibration(Record):
    """The least-squares curve ``y = intercept + slope·x + quadratic·x²``.

    Attributes
    ----------
    intercept, intercept_se, slope, slope_se, quadratic, quadratic_se : float
        A term that the curve does not have is 0.
    degree : int
    weights : str or None
    sigma_r : float
        The standard deviation about the curve of a reading whose weight is 1. Under the weights
        ``replicates``, that is a reading of the lowest standard.
    n, df : int
        The number of standards, and the degrees of freedom of `sigma_r`.
    x_range : tuple of float
        The lowest and the highest standard.
    intercept_test : Verdict or None
        Whether a free intercept differs from 0; made for a curve through the origin too.
    linearity : Verdict or None
        Lack of fit against pure error where standards are repeated; otherwise whether the next
        power of x helps (Mandel's test). A test is None where the standards are too few for it.
    scatter_test : Verdict or None
        Whether the scatter changes along x, beyond what stated weights allow for.
    detection_limit, detection_factor : float
        That many standard deviations of the blank, over the slope there.
    """

    intercept: float
    intercept_se: float
    slope: float
    slope_se: float
    quadratic: float = 0.0
    quadratic_se: float = 0.0
    degree: int = 1
    weights: str | None = None
    sigma_r: float
    n: int
    df: int
    x_range: tuple[float, float]
    intercept_test: Verdict | None
    linearity: Verdict | None
    scatter_test: Verdict | None = None
    detection_limit: float
    detection_factor: float = 3.0
    _curve: Polynomial
    _weighting: Weighting = Weighting()  # noqa: RUF009 - it has no state
    _blank_sd: float | None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_curve" not in state:  # The pickles of format 1 hold an unweighted line.
            pivot, slope = state.pop("_pivot"), state["slope"]
            coefficients = np.array([state["intercept"] + slope * pivot, slope, 0])
            root = np.diag([state.pop("_pivot_se"), state["slope_se"], 0])
            state["_curve"] = Polynomial(pivot, coefficients, root)
        vars(self).update(state)

    def inverse(self, readings: ArrayLike) -> Unknown:
        """Return the x of a sample from one or more readings of its y.

        The readings are taken to scatter as a standard would at that x.
        """
        values = samples.vector(readings, "readings")
        estimate = self._solved(float(values.mean()))
        slope, slope_se = self._curve.term(1, estimate)
        g = float(t_quantile(self.alpha, self.df) * slope_se / slope) ** 2
        if g >= 1:
            raise VarcompError(
                f"The slope, {significant(slope)}, cannot be told from zero (its standard "
                f"error is {significant(slope_se)}), so no finite interval holds the unknown."
            )
        scatter = self.sigma_r * spread_at(estimate, self._curve, self._weighting, self.x_range)
        of_curve = self._curve.term(0, estimate)[1]
        se = math.hypot(scatter / math.sqrt(values.size), of_curve) / abs(slope)
        df = min(self.df, self._weighting.df(estimate))
        return Unknown(
            estimate=estimate,
            se=se,
            **student_interval(estimate, se, df, self.alpha)._asdict(),
            n=values.size,
            alpha=self.alpha,
            notes=tuple(self._doubts(estimate, g)),
        )

    def _solved(self, y: float) -> float:
        low, high = self.x_range
        found = self._curve.solutions(y, (low + high) / 2)
        inside = [x for x in found if low <= x <= high]
        if not found:
            raise VarcompError(
                f"The parabola turns back before it reaches y = {y:g}, so no x gives that reading."
            )
        if len(inside) > 1:
            raise VarcompError(
                f"The parabola turns among the standards, so y = {y:g} could be x = "
                f"{min(inside):.4g} or {max(inside):.4g}. Leave out the standards beyond the turn."
            )
        return (inside or found)[0]

    def _doubts(self, estimate: float, g: float) -> Iterator[Note]:
        low, high = self.x_range
        if not low <= estimate <= high:
            message = f"The unknown lies outside the standards, which run from {low:g} to {high:g}."
            yield Note("extrapolation", message)
        misweighted = is_misweighted(self.scatter_test, self.weights)
        if misweighted:
            message = "This error is unreliable, since the weights do not follow the scatter."
            yield Note("unequal_scatter", message)
        if abs(estimate) < self.detection_limit and not (misweighted and self._blank_sd is None):
            limit = significant(self.detection_limit, 2)
            yield Note("not_detected", f"The unknown is below the detection limit, {limit}.")
        if g > _LARGEST_G:
            message = (
                f"The slope is known only to ± {math.sqrt(g):.0%}, so this first-order interval "
                "is rough. Measure more standards, or spread them wider."
            )
            yield Note("weak_slope", message)

    def _sections(self) -> list[Block]:
        terms = [
            ("Intercept a", "a", self.intercept, self.intercept_se),
            ("Slope b", "b·x", self.slope, self.slope_se),
            ("Quadratic c", "c·x²", self.quadratic, self.quadratic_se),
        ]
        terms = [term for term in terms if term[-1] > 0]
        figures = [
            f"{name:<12} "
            + self._with_interval(value, se, *student_interval(value, se, self.df, self.alpha))
            for name, _, value, se in terms
        ]
        shape = SHAPES[self.degree]
        title = f"Calibration {shape} y = {' + '.join(term[1] for term in terms)}"
        title += f" from {self.n} standards"
        scatter, source = significant(self.sigma_r), f"the scatter about the {shape}"
        if self.weights is not None:
            title += f", weighted by {self.weights}"
            ends = np.array(self.x_range)
            sds = [spread_at(x, self._curve, self._weighting, self.x_range) for x in ends]
            scatter = " to ".join(
                f"{significant(self.sigma_r * sd)} at x = {x:g}"
                for x, sd in zip(ends, sds, strict=True)
            )
            source = "the scatter of the standards nearest to a blank"
        conclusions = [
            *map(str, filter(None, (self.intercept_test, self.linearity, self.scatter_test))),
            paragraph(
                f"The detection limit, {self.detection_factor:g}s/b with s from "
                f"{source if self._blank_sd is None else 'the blank'}, is "
                f"{significant(self.detection_limit)}."
            ),
        ]
        figures.append(f"Scatter σr   {scatter} on {self.df} df")
        return [title, "\n".join(figures), "\n".join(conclusions)]


def spread_at(
    x: float, curve: Polynomial, weighting: Weighting, x_range: tuple[float, float]
) -> float:
    """Return the scatter of a reading at x, over that of a reading whose weight is 1."""
    # Outside the standards, nothing shows that the scatter falls below that of the nearest one.
    places = np.array([x, np.clip(x, *x_range)])
    spreads = weighting.spread(places, curve.height(places))
    usable = spreads[np.isfinite(spreads) & (spreads > 0)]
    if not usable.size:
        raise VarcompError(f"The weights give no positive number on the curve at x = {x:g}.")
    return float(usable.max())


def is_misweighted(scatter: Verdict | None, weights: str | None) -> bool:
    """Say whether the scatter changes in a way that the weights do not follow."""
    return scatter is not None and scatter.significant and weights != FROM_REPLICATES
