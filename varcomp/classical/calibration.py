"""A calibration line, and what is read from it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from varcomp import checks
from varcomp.classical import samples
from varcomp.classical.inputs import Input, read_input
from varcomp.classical.propagation import Propagation, propagate
from varcomp.classical.record import Record, Verdict, student_interval, t_test
from varcomp.classical.squares import Squares, cells, f_test
from varcomp.errors import Note, VarcompError
from varcomp.rounding import significant

_DETECTION_FACTOR = 3
# The first-order interval of an unknown is trusted while g = (t·se(b)/b)² is below this.
_LARGEST_G = 0.05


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
    """The least-squares line ``y = intercept + slope·x``.

    Attributes
    ----------
    intercept, intercept_se, slope, slope_se : float
        For a line through the origin, the first two are 0.
    sigma_r : float
        The standard deviation of the standards about the line.
    n, df : int
        The number of standards, and the degrees of freedom of `sigma_r`.
    x_range : tuple of float
        The lowest and the highest standard.
    intercept_test : Verdict or None
        Whether a free intercept differs from 0; made for a line through the origin too.
    linearity : Verdict or None
        Lack of fit against pure error where standards are repeated; otherwise whether a squared
        term helps (Mandel's test). A test is None where the standards are too few for it.
    detection_limit : float
        Three standard deviations of the blank, over the slope.
    """

    intercept: float
    intercept_se: float
    slope: float
    slope_se: float
    sigma_r: float
    n: int
    df: int
    x_range: tuple[float, float]
    intercept_test: Verdict | None
    linearity: Verdict | None
    detection_limit: float
    _pivot: float  # The x at which the line's height and slope are uncorrelated.
    _pivot_se: float
    _blank_sd: float | None

    def inverse(self, readings: ArrayLike) -> Unknown:
        """Return the x of a sample from one or more readings of its y.

        The readings are taken to scatter as the standards do.
        """
        values = samples.vector(readings, "readings")
        g = (student_interval(0, self.slope_se, self.df, self.alpha).upper / self.slope) ** 2
        if g >= 1:
            raise VarcompError(
                f"The slope, {significant(self.slope)}, cannot be told from zero (its standard "
                f"error is {significant(self.slope_se)}), so no finite interval holds the unknown."
            )
        estimate = float(values.mean() - self.intercept) / self.slope
        se = math.hypot(
            self.sigma_r / math.sqrt(values.size),
            self._pivot_se,
            self.slope_se * (estimate - self._pivot),
        ) / abs(self.slope)

        notes = []
        low, high = self.x_range
        if not low <= estimate <= high:
            message = f"The unknown lies outside the standards, which run from {low:g} to {high:g}."
            notes.append(Note("extrapolation", message))
        if abs(estimate) < self.detection_limit:
            limit = significant(self.detection_limit, 2)
            notes.append(
                Note("not_detected", f"The unknown is below the detection limit, {limit}.")
            )
        if g > _LARGEST_G:
            message = (
                f"The slope is known only to ± {math.sqrt(g):.0%}, so this first-order interval "
                "is rough. Measure more standards, or spread them wider."
            )
            notes.append(Note("weak_slope", message))
        return Unknown(
            estimate=estimate,
            se=se,
            **student_interval(estimate, se, self.df, self.alpha)._asdict(),
            n=values.size,
            alpha=self.alpha,
            notes=tuple(notes),
        )

    def _sections(self) -> list[str]:
        def line(name: str, estimate: float, se: float) -> str:
            limits = student_interval(estimate, se, self.df, self.alpha)
            return f"{name:<12} {self._with_interval(estimate, se, *limits)}"

        has_intercept = self.intercept_se > 0
        figures = [
            *([line("Intercept a", self.intercept, self.intercept_se)] if has_intercept else []),
            line("Slope b", self.slope, self.slope_se),
            f"Scatter σr   {significant(self.sigma_r)} on {self.df} df",
        ]
        source = "the scatter about the line" if self._blank_sd is None else "the blank"
        conclusions = [
            *(str(test) for test in (self.intercept_test, self.linearity) if test),
            f"The detection limit, 3s/b with s from {source}, is "
            f"{significant(self.detection_limit)}.",
        ]
        return [
            f"Calibration line y = {'a + ' * has_intercept}b·x from {self.n} standards",
            "\n".join(figures),
            "\n".join(conclusions),
        ]


def calibrate(
    x: ArrayLike,
    y: ArrayLike,
    *,
    intercept: bool = True,
    blank_sd: float | None = None,
    alpha: float = 0.05,
) -> Calibration:
    """Fit a straight line to standards, and test its intercept and its straightness.

    Parameters
    ----------
    x, y : array_like
        The standards' values, taken as exact, and their readings, taken to scatter equally.
    intercept : bool
        False draws the line through the origin.
    blank_sd : float, optional
        The standard deviation of readings of a blank, for the detection limit. By default the
        scatter about the line stands in for it.
    alpha : float
        The level of the tests and the intervals.

    Returns
    -------
    Calibration
        Its ``inverse(readings)`` gives an unknown.
    """
    checks.check_alpha(alpha)
    xs, ys = samples.points(x, y, 3 if intercept else 2)
    if not (np.ptp(xs) if intercept else xs.any()):
        raise VarcompError(f"Every standard has x = {xs[0]:g}, so they give no slope.")
    line = _Line(xs, ys, intercept)
    if samples.is_rounding_noise(abs(line.slope) * np.abs(xs - line.pivot).max(), ys):
        raise VarcompError("The slope is zero: y does not respond to x, so it cannot measure x.")
    if line.is_exact:
        raise VarcompError(
            "The standards lie exactly on a line: with zero variance about it, no error can be "
            "estimated. Give the readings as measured, with all their digits."
        )

    free = line if intercept else _Line(xs, ys, True) if xs.size > 2 and np.ptp(xs) else None
    intercept_test = None
    if free and not free.is_exact:
        intercept_test = t_test(
            free.intercept,
            free.intercept_se,
            free.residual.df,
            alpha,
            found="The intercept differs from zero, so the line needs it",
            not_found="The intercept does not differ significantly from zero",
        )
    linearity = _linearity(xs, ys, line, alpha)

    notes = []
    if linearity is None:
        message = "Linearity is not tested: that needs more standards, with scatter among them."
        notes.append(Note("not_estimable", message))
    if abs(line.slope) <= student_interval(0, line.slope_se, line.residual.df, alpha).upper:
        message = "The slope cannot be told from zero, so this line cannot measure an unknown."
        notes.append(Note("weak_slope", message))
    return Calibration(
        intercept=line.intercept,
        intercept_se=line.intercept_se,
        slope=line.slope,
        slope_se=line.slope_se,
        sigma_r=line.sigma,
        n=xs.size,
        df=line.residual.df,
        x_range=(float(xs.min()), float(xs.max())),
        intercept_test=intercept_test,
        linearity=linearity,
        detection_limit=detection_limit(line.sigma if blank_sd is None else blank_sd, line.slope),
        _pivot=line.pivot,
        _pivot_se=line.pivot_se,
        _blank_sd=blank_sd,
        alpha=alpha,
        notes=tuple(notes),
    )


def detection_limit(blank_sd: float, slope: float) -> float:
    """Return 3s/slope, the least x whose signal stands clear of a blank's scatter s."""
    if checks.non_negative(blank_sd, "blank_sd") == 0:
        raise VarcompError("The blank's variance is zero, which sets no detection limit.")
    if checks.number(slope, "slope") == 0:
        raise VarcompError("The slope is zero, so nothing can be detected.")
    return _DETECTION_FACTOR * blank_sd / abs(slope)


def slope_bounds(x1: Input, y1: Input, x2: Input, y2: Input) -> Propagation:
    """Return the slope through two points, with the least and the greatest that their errors allow.

    Parameters
    ----------
    x1, y1, x2, y2 : float or tuple
        Each is an exact number, ``(value, error)`` or ``(value, below, above)``.

    Returns
    -------
    Propagation
        With ``estimate``, ``lower`` and ``upper``.
    """
    inputs: dict[str, Any] = {"x1": x1, "y1": y1, "x2": x2, "y2": y2}
    left, right = sorted(read_input(name, inputs[name], "bounds") for name in ("x1", "x2"))
    if left.value + left.above >= right.value - right.below:
        raise VarcompError("x1 and x2 overlap within their errors, so the slope has no bounds.")
    return propagate("(y2 - y1)/(x2 - x1)", inputs, method="bounds")


class _Line:
    """Least squares about the pivot, where no digits are lost however far x lies from zero."""

    def __init__(self, x: np.ndarray, y: np.ndarray, has_intercept: bool) -> None:
        self.has_intercept = has_intercept
        self.pivot, height = (float(x.mean()), float(y.mean())) if has_intercept else (0.0, 0.0)
        arm = x - self.pivot
        self.slope = float(arm @ (y - height) / (arm @ arm))
        self.intercept = height - self.slope * self.pivot
        self.errors = y - height - self.slope * arm
        self.residual = Squares(float(self.errors @ self.errors), x.size - 1 - has_intercept)
        self.sigma = math.sqrt(self.residual.mean)
        self.is_exact = samples.is_rounding_noise(self.sigma, np.append(y, self.slope * x))
        self.slope_se = self.sigma / math.sqrt(arm @ arm)
        self.pivot_se = self.sigma / math.sqrt(x.size) if has_intercept else 0.0
        self.intercept_se = math.hypot(self.pivot_se, self.slope_se * self.pivot)


def _linearity(x: np.ndarray, y: np.ndarray, line: _Line, alpha: float) -> Verdict | None:
    levels, codes = np.unique(x, return_inverse=True)
    groups = cells(codes, line.errors)
    if groups.within.df and not samples.is_rounding_noise(math.sqrt(groups.within.mean), y):
        error, evidence = groups.within, "against the replicates"
    else:
        arm = (levels - line.pivot) / np.abs(levels - line.pivot).max()
        parabola = groups.residual(arm[:, None] ** np.arange(not line.has_intercept, 3))
        error = Squares(parabola.total, parabola.df + groups.within.df)
        evidence = "against a parabola"
    curvature = line.residual.less(error)
    if not (curvature.df and error.df and error.total):
        return None
    return f_test(
        curvature,
        error,
        alpha,
        found=f"The line does not fit the standards, judged {evidence}",
        not_found=f"No significant departure from the line, judged {evidence}",
    )
