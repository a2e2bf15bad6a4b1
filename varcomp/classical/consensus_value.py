"""One value from several laboratories' values and uncertainties."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from varcomp import checks
from varcomp.classical import samples
from varcomp.classical.record import Interval, Record, Verdict, student_interval, verdict
from varcomp.errors import Note, VarcompError, listing
from varcomp.rounding import round_result, significant
from varcomp.sections import Block, Section

METHODS = {
    "reml": "REML",
    "ml": "maximum likelihood",
    "paule-mandel": "Paule-Mandel",
    "dersimonian-laird": "DerSimonian-Laird",
    "weighted": "the weighted mean",
}
# Notes of a fit that this record says in its own words, or that its own interval answers.
_RESTATED = ("boundary", "few_series")


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Consensus(Record):
    """A consensus value.

    Attributes
    ----------
    method : str
    converged : bool
    estimate, se, lower, upper : float
        See `conf_int` for the interval.
    tau : float
        The standard deviation between laboratories beyond their uncertainties: σa of `fit`.
    test : Verdict
        Whether the values differ by more than their uncertainties; `chi2` and `pvalue` are its
        figures.
    names : tuple of str
    values, uncertainties, weights : ndarray
        By laboratory. The weights add up to 1.
    """

    method: str
    converged: bool
    estimate: float
    se: float
    lower: float
    upper: float
    tau: float
    test: Verdict
    chi2: float
    pvalue: float
    names: tuple[str, ...]
    values: np.ndarray
    uncertainties: np.ndarray
    weights: np.ndarray
    _interval_se: float
    _interval_df: float

    def conf_int(self, alpha: float | None = None) -> Interval:
        """Return ``(lower, upper)``, by default at the level that the record was made with.

        The weighted mean has the normal interval. The other methods estimate τ from k values, so
        they take Student's t on k − 1 degrees of freedom, and widen the standard error where the
        values scatter more than their weights predict (Knapp and Hartung's interval, modified
        never to narrow it).
        """
        alpha = self.alpha if alpha is None else alpha
        checks.check_alpha(alpha)
        return student_interval(self.estimate, self._interval_se, self._interval_df, alpha)

    def _sections(self) -> list[Block]:
        lines = [
            f"Consensus of {len(self.names)} values by {METHODS[self.method]}"
            + ("" if self.converged else ": NOT CONVERGED"),
            f"Estimate {self._with_interval(self.estimate, self.se, self.lower, self.upper)}",
        ]
        if self.method != "weighted":
            lines.append(f"Standard deviation between laboratories τ = {significant(self.tau)}")
        rows = [["Laboratory", "Value", "Weight"]]
        for name, value, uncertainty, weight in zip(
            self.names, self.values, self.uncertainties, self.weights, strict=True
        ):
            rows.append([name, str(round_result(value, uncertainty)), f"{weight:.1%}"])
        return ["\n".join([*lines, str(self.test)]), Section(rows, header=True)]


class _Spread(NamedTuple):
    """The variance of each value within its laboratory, and the variance between laboratories."""

    within: np.ndarray
    between: float
    converged: bool = True
    notes: tuple[Note, ...] = ()


def consensus(
    values: ArrayLike,
    uncertainties: ArrayLike | None = None,
    method: str = "reml",
    *,
    sd: ArrayLike | None = None,
    n: ArrayLike | None = None,
    names: Iterable[object] | None = None,
    chi2_about: str = "weighted",
    alpha: float = 0.05,
) -> Consensus:
    """Combine laboratories' values, and test whether they agree within their uncertainties.

    Parameters
    ----------
    values, uncertainties : array_like
        Each laboratory's value and its standard uncertainty, taken as exactly known.
    method : {"reml", "ml", "paule-mandel", "dersimonian-laird", "weighted"}
        How the variance between laboratories is estimated. ``"weighted"`` takes it as 0.
    sd, n : array_like, optional
        In place of `uncertainties`: the standard deviation and the count of the readings behind
        each mean. ML and REML then estimate each laboratory's scatter too; the other methods and
        the chi-square test take sd/√n as the uncertainty.
    names : iterable, optional
        The laboratories' names. By default the labels of a pandas Series, or 1, 2, 3...
    chi2_about : {"weighted", "plain"}
        The mean that the chi-square test is taken about. Frink and Waggoner use the plain one,
        which never gives the smaller χ².
    alpha : float
        The level of the test and the interval.

    Returns
    -------
    Consensus
    """
    checks.check_alpha(alpha)
    checks.check_choice(method, METHODS, "method")
    checks.check_choice(chi2_about, ("weighted", "plain"), "mean for the chi-square test")
    y = samples.vector(values, "values", 2)
    labels = _labels(names, values, y.size)
    u, counts = _uncertainties(uncertainties, sd, n, labels)

    # Solved in units of a typical uncertainty, so that no tolerance depends on the data's own.
    origin, unit = float(y[u.argmin()]), float(np.median(u))
    z, variances = (y - origin) / unit, (u / unit) ** 2
    if method in ("ml", "reml"):
        spread = _by_likelihood(z, variances, counts, labels, method)
    else:
        spread = _Spread(variances, _by_moments(z, variances, method))

    weights = 1 / (spread.within + spread.between)
    estimate = origin + unit * float(np.average(z, weights=weights))
    se = unit / math.sqrt(weights.sum())
    interval_se, df = se, math.inf
    if method != "weighted":
        df = y.size - 1
        interval_se *= math.sqrt(max(_chi2(z, 1 / weights) / df, 1.0))

    test = _constancy(z, variances, chi2_about, alpha)
    notes = spread.notes
    if method == "weighted" and test.significant:
        message = (
            "The weighted mean takes the uncertainties as the whole error, and the values do not "
            "bear that out, so its standard error is too small. Use the method 'reml'."
        )
        notes += (Note("inconsistent", message),)
    if method != "weighted" and spread.between == 0:
        message = "The variance between laboratories is estimated as 0, its least possible value."
        notes += (Note("boundary", message),)
    return Consensus(
        method=method,
        converged=spread.converged,
        estimate=estimate,
        se=se,
        **student_interval(estimate, interval_se, df, alpha)._asdict(),
        tau=unit * math.sqrt(spread.between),
        test=test,
        chi2=test.statistic,
        pvalue=test.pvalue,
        names=labels,
        values=y,
        uncertainties=u,
        weights=weights / weights.sum(),
        _interval_se=interval_se,
        _interval_df=df,
        alpha=alpha,
        notes=notes,
    )


def _chi2(z: np.ndarray, variances: np.ndarray) -> float:
    return float(np.sum((z - np.average(z, weights=1 / variances)) ** 2 / variances))


def _constancy(z: np.ndarray, variances: np.ndarray, about: str, alpha: float) -> Verdict:
    from scipy import stats

    chi2 = _chi2(z, variances) if about == "weighted" else np.sum((z - z.mean()) ** 2 / variances)
    return verdict(
        "χ²" if about == "weighted" else "χ² about the plain mean",
        chi2,
        (z.size - 1,),
        stats.chi2.sf(chi2, z.size - 1),
        alpha,
        found="The values differ by more than their uncertainties allow",
        not_found="The values agree within their uncertainties",
    )


def _by_moments(z: np.ndarray, variances: np.ndarray, method: str) -> float:
    from scipy.optimize import brentq

    def excess(between: float) -> float:
        return _chi2(z, variances + between) - (z.size - 1)

    if method == "weighted" or excess(0) <= 0:
        return 0.0
    if method == "paule-mandel":
        return brentq(excess, 0, 2 * z.var(ddof=1), xtol=1e-14 * variances.min(), maxiter=500)
    # Σw − Σw²/Σw, as a sum over pairs: the difference is lost when one weight dwarfs the rest.
    weights = 1 / variances
    return excess(0) * weights.sum() / (2 * weights[1:] @ np.cumsum(weights)[:-1])


def _by_likelihood(
    z: np.ndarray,
    variances: np.ndarray,
    counts: np.ndarray | None,
    names: tuple[str, ...],
    method: str,
) -> _Spread:
    from varcomp.fitting.fit import fit
    from varcomp.model.variances.hypothesis import Hypothesis

    if counts is None:
        data = pd.DataFrame({"series": names, "y": z, "u": np.sqrt(variances)})
        hypothesis = Hypothesis(scatter=1, share="sd")
        result = fit("y ~ a", data, sigma="u", hypothesis=hypothesis, method=method)
        within = variances
    else:
        # The likelihood sees only each series' mean and sd, so any readings with those will do.
        patterns = [np.linspace(-1, 1, count) for count in counts]
        readings = [
            mean + pattern * sd / pattern.std(ddof=1)
            for mean, sd, pattern in zip(z, np.sqrt(variances * counts), patterns, strict=True)
        ]
        data = pd.DataFrame({"series": np.repeat(names, counts), "y": np.concatenate(readings)})
        result = fit("y ~ a", data, hypothesis=Hypothesis(scatter="own", share="sd"), method=method)
        within = result.variances["sigma_r"].loc[list(names)].to_numpy() ** 2 / counts
    notes = tuple(
        Note(note.code, f"From `fit`, whose options this advice refers to: {note.message}")
        for note in result.notes
        if note.code not in _RESTATED
    )
    return _Spread(within, result.variances["sigma_a"].iloc[0] ** 2, result.converged, notes)


def _labels(names: Iterable[object] | None, values: Any, size: int) -> tuple[str, ...]:
    if names is None:
        is_labelled = isinstance(values, pd.Series) and (
            values.index.is_unique and not pd.api.types.is_integer_dtype(values.index)
        )
        names = values.index if is_labelled else range(1, size + 1)
    labels = tuple(map(str, names))
    if len(labels) != size:
        raise VarcompError(f"There are {size} values but {len(labels)} names.")
    if repeated := [repr(name) for name, count in Counter(labels).items() if count > 1]:
        raise VarcompError(
            f"A consensus takes one value from each laboratory, but there are several from "
            f"{listing(repeated)}. For replicate readings, use anova or fit."
        )
    return labels


def _uncertainties(
    uncertainties: Any, sd: Any, n: Any, names: tuple[str, ...]
) -> tuple[np.ndarray, np.ndarray | None]:
    def each(given: Any, what: str) -> np.ndarray:
        array = samples.vector(given, what)
        if np.ndim(given) and array.size != len(names):
            raise VarcompError(f"There are {len(names)} values but {array.size} {what}.")
        array = np.broadcast_to(array, len(names)).copy()
        if (bad := np.flatnonzero(array <= 0)).size:
            raise VarcompError(
                f"The {what} must be above zero, but laboratory {names[bad[0]]!r} "
                f"has {array[bad[0]]:g}."
            )
        return array

    if uncertainties is not None and sd is None and n is None:
        return each(uncertainties, "uncertainties"), None
    if uncertainties is not None or sd is None or n is None:
        raise VarcompError("Give either the uncertainties, or both sd and n.")
    counts = np.array(
        [
            checks.whole_number(count, f"The count of laboratory {name!r}", 2)
            for name, count in zip(names, each(n, "counts"), strict=True)
        ]
    )
    return each(sd, "standard deviations") / np.sqrt(counts), counts
