"""Four checks on the most extreme of a set of replicates. They flag; nothing is deleted."""

import math

import numpy as np
import pandas as pd

from varcomp.quantiles import t_quantile

FEWEST_VALUES = 3
# No value can lie more than (n − 1)/√n standard deviations from the mean of n.
FEWEST_FOR_THREE_SIGMA = 11
TITLES = {
    "dixon": "Dixon's Q, one-sided",
    "grubbs": "Grubbs, two-sided",
    "range_over_s": "Range over s",
    "three_sigma": "Three sigma",
}


def outlier_checks(values: np.ndarray, alpha: float) -> pd.DataFrame:
    """Return ``suspect, statistic, critical, flagged`` by check; no rows for too few values."""
    rows = {}
    if (n := values.size) >= FEWEST_VALUES:
        ordered = np.sort(values)
        span, sd = np.ptp(values), values.std(ddof=1)
        gap, loneliest = max(
            (ordered[1] - ordered[0], ordered[0]), (ordered[-1] - ordered[-2], ordered[-1])
        )
        distances = np.abs(values - values.mean()) / sd
        farthest = values[distances.argmax()]
        rows = {
            "dixon": (loneliest, gap / span, dixon_critical(n, alpha)),
            "grubbs": (farthest, distances.max(), grubbs_critical(n, alpha)),
            "range_over_s": (farthest, span / sd, range_critical(n, alpha)),
            "three_sigma": (farthest, distances.max(), 3.0),
        }
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["suspect", "statistic", "critical"]
    )
    return table.assign(flagged=table["statistic"] > table["critical"]).rename_axis("check")


def dixon_critical(n: int, alpha: float) -> float:
    """Return the gap over the range that one given end of a normal sample passes with chance α.

    With the smallest value at a and the range r, Q exceeds q when the n − 2 inner values all lie
    below a + (1 − q)·r. Integrating that chance over a and r needs no table of n and α.
    """
    from scipy import optimize, stats

    nodes, weights = np.polynomial.legendre.leggauss(160)
    reach = 8  # Standard deviations; the normal density beyond adds nothing.
    a, r = np.meshgrid(reach * nodes, reach * (nodes + 1))
    extremes = n * (n - 1) * stats.norm.pdf(a) * stats.norm.pdf(a + r)
    mass, below = extremes * np.outer(weights, weights) * reach**2, stats.norm.cdf(a)

    def chance(q: float) -> float:
        return np.sum(mass * (stats.norm.cdf(a + (1 - q) * r) - below) ** (n - 2))

    return optimize.brentq(lambda q: chance(q) - alpha * chance(0), 0, 1)


def grubbs_critical(n: int, alpha: float) -> float:
    """Return the critical distance from the mean, in standard deviations, on either side."""
    return (n - 1) / math.sqrt(n) * critical_cosine(n, alpha / (2 * n))


def range_critical(n: int, alpha: float) -> float:
    """Return the critical range over the standard deviation (David, Hartley and Pearson)."""
    return math.sqrt(2 * (n - 1)) * critical_cosine(n, alpha / (n * (n - 1)))


def critical_cosine(n: int, chance: float) -> float:
    """Return the cosine of n residuals with a given direction that is passed with this chance.

    Grubbs' and the range's statistics are the largest cosine among a set of directions. Sharing α
    among the directions is exact for small samples, and errs towards not flagging.
    """
    t = float(t_quantile(2 * chance, n - 2))
    return t / math.sqrt(n - 2 + t**2)
