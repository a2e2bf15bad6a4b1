"""The normal plot of whitened residuals."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import betaincinv, ndtri

from varcomp.checks import check_alpha
from varcomp.errors import VarcompError
from varcomp.fitting.result import Result, solution_of
from varcomp.plots import canvas
from varcomp.plots.points import caveats, thinned, thinning_remark
from varcomp.rounding import percent


def normal(result: Result, ax: Axes | None = None, *, alpha: float = 0.05) -> Axes:
    """Plot the sorted whitened residuals against the quantiles of the normal distribution.

    If the model and the hypothesis hold, the points follow the line, and each has a chance of
    about 1 − `alpha` to lie in the band. Tails that bend away call for a robust fit.

    Parameters
    ----------
    result : Result
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    alpha : float
        0.05 gives a 95% band.

    Returns
    -------
    matplotlib.axes.Axes
    """
    solution_of(result)  # only a fit has whitened residuals
    check_alpha(alpha)
    observed = np.sort(result.whitened_resid.to_numpy())
    if not np.isfinite(observed).all():
        raise VarcompError("The residuals of this fit cannot be whitened: see its notes.")
    ax = canvas.axes_or_new(ax)
    count = len(observed)
    expected = ndtri((np.arange(1, count + 1) - 0.375) / (count + 0.25))  # Blom's positions
    shown = thinned(expected, observed)
    canvas.compress_tails(ax, "y", observed, bulk=3)  # keeps the line straight

    # The k-th smallest of n uniform values has the beta distribution (k, n + 1 − k).
    rungs = np.searchsorted(expected, np.linspace(expected[0], expected[-1], 100))
    ranks = np.unique(np.minimum(rungs + 1, count))
    lower, upper = ndtri(betaincinv(ranks, count + 1 - ranks, [[alpha / 2], [1 - alpha / 2]]))
    along = expected[ranks - 1]
    band = ax.fill_between(along, lower, upper, color=canvas.BAND, linewidth=0)
    (line,) = ax.plot(along, along, color=canvas.INK, linewidth=1)
    ax.plot(expected[shown], observed[shown], "o", color=canvas.BLUE, ms=3.5, markeredgewidth=0)
    canvas.legend(ax, [(line, "normal errors"), (band, f"{percent(1 - alpha)} band")])
    name = "whitened residual" + ", with its robust weight" * result.robust
    remarks = [*caveats(result), thinning_remark(len(shown), count)]
    canvas.annotate(ax, "normal quantile", name, remarks)
    return ax
