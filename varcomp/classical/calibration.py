"""A calibration line or parabola, and what is read from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from varcomp import checks
from varcomp.classical import samples
from varcomp.classical.record import Record, Verdict, student_interval, t_test
from varcomp.classical.squares import f_test
from varcomp.classical.standards import Polynomial, Standards
from varcomp.classical.weighting import FROM_REPLICATES, Weighting, scatter_test, weighting_of
from varcomp.errors import Note, VarcompError
from varcomp.quantiles import t_quantile
from varcomp.rounding import significant
from varcomp.text import paragraph

# The first-order interval of an unknown is trusted while g = (t·se(b)/b)² is below this.
_LARGEST_G = 0.05
_SHAPES = {1: "line", 2: "parabola", 3: "cubic"}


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

    def _sections(self) -> list[str]:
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
        scatter = self.sigma_r * _spread_at(estimate, self._curve, self._weighting, self.x_range)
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
        misweighted = _is_misweighted(self.scatter_test, self.weights)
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

    def _sections(self) -> list[str]:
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
        shape = _SHAPES[self.degree]
        title = f"Calibration {shape} y = {' + '.join(term[1] for term in terms)}"
        title += f" from {self.n} standards"
        scatter, source = significant(self.sigma_r), f"the scatter about the {shape}"
        if self.weights is not None:
            title += f", weighted by {self.weights}"
            ends = np.array(self.x_range)
            sds = [_spread_at(x, self._curve, self._weighting, self.x_range) for x in ends]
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


def calibrate(
    x: ArrayLike,
    y: ArrayLike,
    *,
    intercept: bool = True,
    degree: int = 1,
    weights: str | None = None,
    blank_sd: float | None = None,
    detection_factor: float = 3,
    alpha: float = 0.05,
) -> Calibration:
    """Fit a line or a parabola to standards, and test its intercept, its shape and its scatter.

    Parameters
    ----------
    x, y : array_like
        The standards' values, taken as exact, and their readings.
    intercept : bool
        False draws the curve through the origin.
    degree : {1, 2}
        2 fits a parabola, for a response that bends.
    weights : str, optional
        Use it when the note ``unequal_scatter`` appears. It is a formula in x and y, such as
        ``"1/x^2"`` for scatter in proportion to x; or ``"replicates"``, which fits a standard
        deviation that is linear in x to the repeated readings.
    blank_sd : float, optional
        The standard deviation of readings of a blank, for the detection limit. By default the
        scatter about the curve stands in for it.
    detection_factor : float
        How many of those standard deviations make the limit: 3 or 3.3 to detect, 10 to quantify.
    alpha : float
        The level of the tests and the intervals.

    Returns
    -------
    Calibration
        Its ``inverse(readings)`` gives an unknown.
    """
    checks.check_alpha(alpha)
    degree = checks.whole_number(degree, "degree", 1)
    if degree > 2:
        raise VarcompError(f"degree must be 1 or 2, not {degree}. For another curve, use fit.")
    xs, ys = samples.points(x, y, degree + 1 + bool(intercept))
    _check_levels(xs, degree, intercept)
    weighting = weighting_of(weights, xs, ys)
    standards = Standards(xs, ys, weighting.spread(xs, ys), degree, bool(intercept))
    _check_response(standards)

    if weights == FROM_REPLICATES:
        unweighted = Standards(xs, ys, np.ones_like(xs), degree, bool(intercept))
        scatter = scatter_test(unweighted, alpha, weighted=False)
    else:
        scatter = scatter_test(standards, alpha, weighted=weights is not None)
    linearity = _linearity(standards, alpha)
    curve, x_range = standards.curve, (float(xs.min()), float(xs.max()))
    (a, a_se), (b, b_se), (c, c_se) = map(curve.term, range(3))
    blank_scatter = standards.sigma * _spread_at(0.0, curve, weighting, x_range)
    return Calibration(
        intercept=a,
        intercept_se=a_se,
        slope=b,
        slope_se=b_se,
        quadratic=c,
        quadratic_se=c_se,
        degree=degree,
        weights=weights,
        sigma_r=standards.sigma,
        n=xs.size,
        df=standards.residual.df,
        x_range=x_range,
        intercept_test=_intercept_test(standards, alpha),
        linearity=linearity,
        scatter_test=scatter,
        detection_limit=detection_limit(
            blank_scatter if blank_sd is None else blank_sd, b, detection_factor
        ),
        detection_factor=float(detection_factor),
        _curve=curve,
        _weighting=weighting,
        _blank_sd=blank_sd,
        alpha=alpha,
        notes=tuple(_notes(standards, linearity, _is_misweighted(scatter, weights), alpha)),
    )


def detection_limit(blank_sd: float, slope: float, factor: float = 3) -> float:
    """Return factor·s/slope, the least x whose signal stands clear of a blank's scatter s."""
    if checks.non_negative(blank_sd, "blank_sd") == 0:
        raise VarcompError("The blank's variance is zero, which sets no detection limit.")
    if checks.number(slope, "slope") == 0:
        raise VarcompError("The slope is zero, so nothing can be detected.")
    if checks.number(factor, "The detection limit's factor") <= 0:
        raise VarcompError(f"The detection limit's factor must be above zero, not {factor}.")
    return factor * blank_sd / abs(slope)


def _spread_at(
    x: float, curve: Polynomial, weighting: Weighting, x_range: tuple[float, float]
) -> float:
    # Outside the standards, nothing shows that the scatter falls below that of the nearest one.
    places = np.array([x, np.clip(x, *x_range)])
    spreads = weighting.spread(places, curve.height(places))
    usable = spreads[np.isfinite(spreads) & (spreads > 0)]
    if not usable.size:
        raise VarcompError(f"The weights give no positive number on the curve at x = {x:g}.")
    return float(usable.max())


def _is_misweighted(scatter: Verdict | None, weights: str | None) -> bool:
    return scatter is not None and scatter.significant and weights != FROM_REPLICATES


def _check_levels(x: np.ndarray, degree: int, intercept: bool) -> None:
    count = np.unique(x if intercept else x[x != 0]).size
    if count < 1 + intercept:
        raise VarcompError(f"Every standard has x = {x[0]:g}, so they give no slope.")
    if count < degree + intercept:
        raise VarcompError(
            "A parabola needs standards at three values of x; the origin may be one."
        )


def _check_response(standards: Standards) -> None:
    curve = standards.curve
    rise = np.abs(curve.height(standards.x) - curve.coefficients[0]).max()
    if samples.is_rounding_noise(rise, standards.y):
        raise VarcompError("The slope is zero: y does not respond to x, so it cannot measure x.")
    if standards.is_exact:
        raise VarcompError(
            f"The standards lie exactly on a {_SHAPES[standards.degree]}: with zero variance about "
            "it, no error can be estimated. Give the readings as measured, with all their digits."
        )


def _intercept_test(standards: Standards, alpha: float) -> Verdict | None:
    if (free := standards.with_intercept()) is None:
        return None
    return t_test(
        *free.curve.term(0),
        free.residual.df,
        alpha,
        found=f"The intercept differs from zero, so the {_SHAPES[standards.degree]} needs it",
        not_found="The intercept does not differ significantly from zero",
    )


def _linearity(standards: Standards, alpha: float) -> Verdict | None:
    shape, next_shape = _SHAPES[standards.degree], _SHAPES[standards.degree + 1]
    error, evidence = standards.pure_error(), "against the replicates"
    if error is None:
        error, evidence = standards.with_next_power(), f"against a {next_shape}"
    if error is None or not (curvature := standards.residual.less(error)).df:
        return None
    return f_test(
        curvature,
        error,
        alpha,
        found=f"The {shape} does not fit the standards, judged {evidence}",
        not_found=f"No significant departure from the {shape}, judged {evidence}",
    )


def _notes(
    standards: Standards, linearity: Verdict | None, misweighted: bool, alpha: float
) -> Iterator[Note]:
    shape, x = _SHAPES[standards.degree], standards.x
    if linearity is None:
        what = "Linearity" if standards.degree == 1 else "The parabola's shape"
        message = f"{what} is not tested: that needs more standards, with scatter among them."
        yield Note("not_estimable", message)
    slope, se = standards.curve.term(1, (x.min() + x.max()) / 2)
    if abs(slope) <= se * t_quantile(alpha, standards.residual.df):
        message = f"The slope cannot be told from zero, so this {shape} cannot measure an unknown."
        yield Note("weak_slope", message)
    elif standards.curve.term(1, x.min())[0] * standards.curve.term(1, x.max())[0] <= 0:
        message = "The parabola turns among the standards, so near that end it cannot measure x."
        yield Note("weak_slope", message)
    if misweighted:
        message = (
            "The scatter changes with x in a way that the weights do not follow, so the errors, "
            "the tests and the detection limit are unreliable. Set weights (--weights) to "
            f"{FROM_REPLICATES!r}, or to a formula such as '1/x^2' or '1/x'."
        )
        yield Note("unequal_scatter", message)
