"""Fitting a calibration curve, and testing what it assumes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from varcomp import checks
from varcomp.classical import samples
from varcomp.classical.calibration import SHAPES, Calibration, is_misweighted, spread_at
from varcomp.classical.record import Verdict, t_test
from varcomp.classical.squares import f_test
from varcomp.classical.standards import Standards
from varcomp.classical.weighting import FROM_REPLICATES, scatter_test, weighting_of
from varcomp.errors import Note, VarcompError
from varcomp.quantiles import t_quantile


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
    blank_scatter = standards.sigma * spread_at(0.0, curve, weighting, x_range)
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
        notes=tuple(_notes(standards, linearity, is_misweighted(scatter, weights), alpha)),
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
            f"The standards lie exactly on a {SHAPES[standards.degree]}: with zero variance about "
            "it, no error can be estimated. Give the readings as measured, with all their digits."
        )


def _intercept_test(standards: Standards, alpha: float) -> Verdict | None:
    if (free := standards.with_intercept()) is None:
        return None
    return t_test(
        *free.curve.term(0),
        free.residual.df,
        alpha,
        found=f"The intercept differs from zero, so the {SHAPES[standards.degree]} needs it",
        not_found="The intercept does not differ significantly from zero",
    )


def _linearity(standards: Standards, alpha: float) -> Verdict | None:
    shape, next_shape = SHAPES[standards.degree], SHAPES[standards.degree + 1]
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
    shape, x = SHAPES[standards.degree], standards.x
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
