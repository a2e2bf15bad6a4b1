"""How the scatter of calibration readings changes along x: stated, estimated and tested."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from varcomp.arrays import Array
from varcomp.classical.record import Verdict, verdict
from varcomp.classical.samples import is_rounding_noise
from varcomp.classical.squares import cells
from varcomp.classical.standards import Standards
from varcomp.errors import VarcompError, listing
from varcomp.formula.parsing import parse

FROM_REPLICATES = "replicates"
# The ratios tried of the scatter at the highest standard to that at the lowest, as logarithms.
_LOG_RATIOS = np.linspace(-14, 14, 57)
_FEWEST_DF = 4
_SIMULATIONS = 1000
_LARGE_SAMPLE = 100  # Degrees of freedom from which χ² needs no correction.


class Weighting:
    """Equal weights. Subclasses give others."""

    def spread(self, x: Array, y: Array) -> Array:
        """Return what the scatter of these readings is proportional to."""
        return np.ones_like(x)

    def df(self, x: float) -> float:
        """Return the degrees of freedom with which that is known at x."""
        return math.inf


@dataclass(frozen=True)
class StatedWeights(Weighting):
    """Weights given by a formula in x and y."""

    formula: str

    def spread(self, x: Array, y: Array) -> Array:
        """Return 1/√weight, which is NaN or infinite where the weight is none."""
        with np.errstate(all="ignore"):
            return np.ones_like(x) / np.sqrt(parse(self.formula).evaluate({"x": x, "y": y}))


@dataclass(frozen=True)
class LinearScatter(Weighting):
    """A standard deviation that is linear in x, and `ratio` times larger at `high` than at `low`.

    `information` is that of the logarithms of the two ends' standard deviations, halved.
    """

    low: float
    high: float
    ratio: float
    information: Array

    def spread(self, x: Array, y: Array) -> Array:
        """Return the scatter over that at the lowest standard."""
        return 1 + (self.ratio - 1) * (x - self.low) / (self.high - self.low)

    def df(self, x: float) -> float:
        """Return Satterthwaite's degrees of freedom of the scatter at x."""
        place = np.clip((x - self.low) / (self.high - self.low), 0, 1)
        shares = _shares_of_the_ends(place, self.ratio)
        return float(1 / (shares @ np.linalg.solve(self.information, shares)))


def weighting_of(weights: str | None, x: Array, y: Array) -> Weighting:
    """Read the argument ``weights`` of `calibrate`."""
    if weights is None:
        return Weighting()
    choices = f"a formula in x and y, such as '1/x^2', or {FROM_REPLICATES!r}"
    if not isinstance(weights, str):
        raise VarcompError(f"weights must be {choices}.")
    if weights == FROM_REPLICATES:
        return _from_replicates(x, y)
    expression = parse(weights)
    if unknown := [name for name in expression.names if name not in ("x", "y")]:
        raise VarcompError(f"weights must be {choices}, and cannot use {listing(unknown)}.")
    if expression.matches:
        raise VarcompError(f"weights must be {choices}, and cannot compare text.")
    stated = StatedWeights(weights)
    spread = stated.spread(x, y)
    if (bad := np.flatnonzero(~(np.isfinite(spread) & (spread > 0)))).size:
        raise VarcompError(
            f"The weight {weights} is no positive number for the standard with x = {x[bad[0]]:g} "
            f"and y = {y[bad[0]]:g}. Leave it out, or use the weights {FROM_REPLICATES!r}."
        )
    return stated


def scatter_test(standards: Standards, alpha: float, weighted: bool) -> Verdict | None:
    """Test equal scatter, after any weights, against a standard deviation that is linear in x.

    The statistic is the restricted likelihood ratio. It rests on the replicates where most
    standards have some, since no curvature can then pass for scatter, and else on the residuals.
    """
    repeats = _repeats(standards.x, standards.y, standards.spread)
    is_replicated = 2 * len(repeats.dfs) >= np.unique(standards.x).size and repeats.df >= _FEWEST_DF
    evidence = repeats if is_replicated else _Residuals(standards)
    if evidence.df < _FEWEST_DF or not np.ptp(standards.x):
        return None
    log_ratio, statistic = _best_ratio(evidence)
    if evidence.df < _LARGE_SAMPLE:
        # Bartlett's correction, which brings the statistic's mean under equal scatter to 1.
        equal = evidence.simulated(np.random.default_rng(0))
        least = np.min([evidence.criteria(equal, trial) for trial in _LOG_RATIOS], axis=0)
        statistic /= max(float(np.mean(evidence.criteria(equal, 0.0) - least)), 1.0)
    subject = "weighted scatter" if weighted else "scatter"
    return verdict(
        "χ²",
        statistic,
        (1,),
        math.erfc(math.sqrt(statistic / 2)),
        alpha,
        found=f"The {subject} {'grows' if log_ratio > 0 else 'shrinks'} as x rises",
        not_found=f"No significant change of the {subject} with x",
    )


class _Repeats:
    """The standards whose readings differ: each one's place from 0 to 1, and its pure error."""

    def __init__(self, places: Array, squares: Array, dfs: Array) -> None:
        self.places, self.observed, self.dfs, self.df = places, squares, dfs, int(dfs.sum())

    def simulated(self, random: np.random.Generator) -> Array:
        return random.chisquare(self.dfs, (_SIMULATIONS, len(self.dfs)))

    def criteria(self, squares: Array, log_ratio: float) -> Array:
        """Return −2 ln L for each row of sums of squares, with the scale profiled out."""
        variances = (1 + np.expm1(log_ratio) * self.places) ** 2
        return self.dfs @ np.log(variances) + self.df * np.log(squares @ (1 / variances))


class _Residuals:
    """The same for the residuals about the curve."""

    def __init__(self, standards: Standards) -> None:
        self.places, self.design = _places(standards.x), standards.design
        self.observed, self.df = standards.errors, standards.residual.df

    def simulated(self, random: np.random.Generator) -> Array:
        return random.standard_normal((_SIMULATIONS, len(self.places)))

    def criteria(self, errors: Array, log_ratio: float) -> Array:
        """Return −2 ln L, restricted, for each row of errors, with the scale profiled out."""
        spread = 1 + np.expm1(log_ratio) * self.places
        basis, triangle = np.linalg.qr(self.design / spread[:, None])
        scaled = errors / spread
        squares = np.sum((scaled - scaled @ basis @ basis.T) ** 2, axis=-1)
        determinants = np.log(spread).sum() + np.log(np.abs(np.diag(triangle))).sum()
        return 2 * determinants + self.df * np.log(squares)


def _repeats(x: Array, y: Array, spread: Array) -> _Repeats:
    levels, codes = np.unique(x, return_inverse=True)
    groups = cells(codes, y)
    deviations = y - groups.means[codes]
    # Identical readings show the instrument's last digit, and no scatter of zero.
    differ = [not is_rounding_noise(each, y) for each in np.bincount(codes, np.abs(deviations))]
    squares = np.bincount(codes, (deviations / spread) ** 2)
    return _Repeats(_places(levels)[differ], squares[differ], groups.counts[differ] - 1)


def _from_replicates(x: Array, y: Array) -> LinearScatter:
    repeats = _repeats(x, y, np.ones_like(x))
    if not {0.0, 1.0} <= set(repeats.places):
        raise VarcompError(
            f"The weights {FROM_REPLICATES!r} need repeated readings, not all the same, of the "
            "lowest standard and of the highest. State the weights instead, such as '1/x^2'."
        )
    ratio = math.exp(_best_ratio(repeats)[0])
    shares = _shares_of_the_ends(repeats.places, ratio)
    return LinearScatter(x.min(), x.max(), ratio, (shares * repeats.dfs) @ shares.T)


def _best_ratio(evidence: _Repeats | _Residuals) -> tuple[float, float]:
    """Return the logarithm of the likeliest ratio, and the criterion's fall from a ratio of 1."""
    from scipy.optimize import minimize_scalar

    criterion = partial(evidence.criteria, evidence.observed)
    rough = _LOG_RATIOS[np.argmin([criterion(trial) for trial in _LOG_RATIOS])]
    step = _LOG_RATIOS[1] - _LOG_RATIOS[0]
    best = minimize_scalar(criterion, bounds=(rough - step, rough + step))
    return float(best.x), max(float(criterion(0.0) - best.fun), 0.0)


def _places(x: Array) -> Array:
    return (x - x.min()) / (np.ptp(x) or 1.0)


def _shares_of_the_ends(places: Array, ratio: float) -> Array:
    """Return the derivatives of ln sd at these places by ln sd at either end."""
    parts = np.array([1 - places, ratio * places])
    return parts / parts.sum(axis=0)
