"""The lack of fit of a polynomial, judged against the pure error of replicates."""

import math

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike

from varcomp.checks import check_alpha, whole_number
from varcomp.classical.samples import is_rounding_noise, points
from varcomp.classical.squares import AnovaTable, anova_table, cells, f_test
from varcomp.errors import VarcompError


def lack_of_fit(x: ArrayLike, y: ArrayLike, *, degree: int = 1, alpha: float = 0.05) -> AnovaTable:
    """Test whether a polynomial misses the points by more than the scatter of their replicates.

    Parameters
    ----------
    x, y : array_like
        The points. At least one x must be repeated.
    degree : int
        The polynomial's degree; 1 is a straight line.
    alpha : float
        The level of the tests.

    Returns
    -------
    AnovaTable
        With the rows ``regression``, ``lack_of_fit`` and ``pure_error``.
    """
    check_alpha(alpha)
    degree = whole_number(degree, "degree", 1)
    xs, ys = points(x, y, degree + 3)
    levels, codes = np.unique(xs, return_inverse=True)
    if levels.size < degree + 2:
        raise VarcompError(
            f"Too few different x values: a polynomial of degree {degree} needs {degree + 2} "
            f"to show a lack of fit, and there are {levels.size}."
        )
    groups = cells(codes, ys - ys[0])
    if not groups.within.df:
        raise VarcompError("No x value is repeated, so there is no pure error to test against.")
    if is_rounding_noise(math.sqrt(groups.within.mean), ys):
        raise VarcompError("The pure error is zero: every repeated x has identical y values.")

    design = legvander(2 * (levels - levels[0]) / np.ptp(levels) - 1, degree)
    misfit = groups.residual(design)
    regression = groups.residual(design[:, :1]).less(misfit)
    curve = "a straight line" if degree == 1 else f"a polynomial of degree {degree}"
    tests = (
        f_test(
            regression,
            groups.within,
            alpha,
            found="y changes significantly with x",
            not_found="No significant change of y with x",
        ),
        f_test(
            misfit,
            groups.within,
            alpha,
            found=f"The points depart from {curve} by more than their replicates scatter",
            not_found=f"No significant departure from {curve}",
        ),
    )
    return AnovaTable(
        title=f"Lack of fit of {curve} to {ys.size} points at {levels.size} values of x",
        table=anova_table(
            {"regression": regression, "lack_of_fit": misfit, "pure_error": groups.within}
        ),
        tests=tests,
        sigma_r=math.sqrt(groups.within.mean),
        alpha=alpha,
    )
