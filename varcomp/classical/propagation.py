"""Propagation of errors through a formula."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from varcomp import checks
from varcomp.classical import samples
from varcomp.classical.bending import bend_notes
from varcomp.classical.extremes import extremes
from varcomp.classical.inputs import Correlations, Fit, Input, Measurand, read_measurand
from varcomp.classical.record import Record, student_interval
from varcomp.errors import Note, VarcompError, listing
from varcomp.rounding import round_result, significant
from varcomp.sections import Block, Section

METHODS = {
    "linear": "to first order",
    "monte-carlo": "by Monte Carlo",
    "worst-case": "in the worst case, to first order",
    "signed": "with known signed errors, to first order",
    "bounds": "over the bounds of its inputs",
}
_STATISTICAL = ("linear", "monte-carlo")
_FEWEST_DRAWS = 1000
_MOST_FAILED_DRAWS = 0.01
_TOLERATED_GAP = 0.1  # Between two intervals' limits, in standard errors.


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Propagation(Record):
    """A formula's value and its error.

    Attributes
    ----------
    formula, method : str
    estimate : float
        The formula at the inputs' values; under ``monte-carlo``, the mean of the draws.
    se : float
        The standard uncertainty. NaN unless the method is ``linear`` or ``monte-carlo``.
    error : float
        The largest error (``worst-case``, ``bounds``) or the signed one (``signed``); else NaN.
    lower, upper : float
        The interval or the bounds. Under ``signed`` both are the corrected value.
    budget : DataFrame
        First-order terms by uncertain input: ``value, uncertainty, sensitivity, contribution``
        and ``share``. Shares are of the variance, where correlations hold what they leave of 1,
        or, without a standard uncertainty, of the sum of the contributions' sizes.
    """

    formula: str
    method: str
    estimate: float
    se: float = math.nan
    error: float = math.nan
    lower: float
    upper: float
    budget: pd.DataFrame

    def _sections(self) -> list[Block]:
        return [f"{self.formula}, {METHODS[self.method]}\n{self._outcome()}", self._budget_block()]

    def _outcome(self) -> str:
        if self.method in _STATISTICAL:
            return f"Result {self._with_interval(self.estimate, self.se, self.lower, self.upper)}"
        rounded = round_result(self.estimate, abs(self.error))
        lower, upper = rounded.like(self.lower), rounded.like(self.upper)
        if self.method == "signed":
            error = "+" * (self.error > 0) + rounded.like(self.error)
            return f"Result {rounded.value} with an error of {error}; corrected, {lower}"
        if self.method == "worst-case":
            return f"Result {rounded} at most: between {lower} and {upper}"
        below, above = (rounded.like(abs(end - self.estimate)) for end in (self.lower, self.upper))
        return f"Result {rounded.value} -{below} +{above}: between {lower} and {upper}"

    def _budget_block(self) -> Block:
        rows = [["Input", "Value", "Uncertainty", "Sensitivity", "Contribution", "Share"]]
        for name, value, *figures, share in self.budget.itertuples():
            share_text = "" if math.isnan(share) else f"{share:.1%}"
            rows.append([name, f"{value:.10g}", *map(significant, figures), share_text])
        if abs(rest := 1 - self.budget["share"].sum(skipna=False)) > 5e-4:
            rows.append(["(correlations)", "", "", "", "", f"{rest:.1%}"])
        return "No input has an uncertainty." if self.budget.empty else Section(rows, header=True)


def propagate(
    formula: str,
    inputs: Mapping[str, Input] | None = None,
    method: str = "linear",
    *,
    correlations: Correlations | None = None,
    fit: Fit | None = None,
    n: int = 200_000,
    seed: int | None = None,
    alpha: float = 0.05,
) -> Propagation:
    """Carry the errors of measured inputs through a formula.

    Parameters
    ----------
    formula : str
        An expression in the language of `fit`, such as ``"m/V"``.
    inputs : dict
        By name, ``(value, uncertainty)`` or an exact number.
    method : str
        ``"linear"``: standard uncertainties, to first order.
        ``"monte-carlo"``: the same, by drawing normal inputs; use it where the formula bends.
        ``"worst-case"``: the errors are limits, and all push the same way.
        ``"signed"``: each error is known, as measured less true, and may be negative.
        ``"bounds"``: the formula's least and greatest values; an input may be
        ``(value, below, above)``.
    correlations : dict, optional
        Coefficients by pair of inputs: ``{("a", "b"): 0.9}``.
    fit : optional
        An answer whose parameters are further inputs, with their covariance: that of `fit`,
        `evaluate` or `load`, or anything else with ``params`` and ``cov_params()``.
    n, seed : int
        The number of Monte Carlo draws, and a seed that makes them repeatable.
    alpha : float
        The interval holds ``1 - alpha``.

    Returns
    -------
    Propagation
        With a ``nonlinear`` note where first order is in doubt.
    """
    checks.check_alpha(alpha)
    checks.check_choice(method, METHODS, "method")
    if method not in _STATISTICAL and (correlations or fit is not None):
        raise VarcompError(
            f"Correlations and a fit's covariance have no meaning for the method {method!r}. "
            "Use 'linear' or 'monte-carlo'."
        )
    measurand = read_measurand(
        formula, {} if inputs is None else inputs, method, correlations or {}, fit
    )
    estimate = float(measurand.at(measurand.values))
    if not math.isfinite(estimate):
        place = measurand.describe(measurand.values)
        raise VarcompError(f"{formula} has no finite value{' at ' * bool(place)}{place}.")

    budget = _budget(measurand)
    terms = budget["contribution"].to_numpy()
    if method != "bounds" and not np.isfinite(terms).all():
        raise VarcompError(
            f"{formula} has no finite derivative by {listing(budget.index[~np.isfinite(terms)])} "
            f"at {measurand.describe(measurand.values)}. Try the method 'bounds'."
        )

    se = error = math.nan
    if method in _STATISTICAL:
        se = _combined(terms, measurand.correlation)
        lower, upper = student_interval(estimate, se, math.inf, alpha)
    elif method == "worst-case":
        error = float(np.abs(terms).sum())
        lower, upper = estimate - error, estimate + error
    elif method == "signed":
        error = float(terms.sum())
        lower = upper = estimate - error
    else:
        lower, upper = extremes(measurand) if measurand.names else (estimate, estimate)
        error = max(estimate - lower, upper - estimate)

    sizes = budget["contribution"].abs()
    first_order = se if method in _STATISTICAL else sizes.sum()
    shares = (sizes / (first_order or math.nan)) ** (2 if method in _STATISTICAL else 1)
    result = Propagation(
        formula=str(formula),
        method=method,
        estimate=estimate,
        se=se,
        error=error,
        lower=lower,
        upper=upper,
        budget=budget.assign(share=shares),
        alpha=alpha,
        notes=measurand.notes,
    )
    if method == "monte-carlo":
        return _monte_carlo(measurand, result, n, seed)
    if method == "bounds":
        return result
    return replace(result, notes=result.notes + bend_notes(measurand, method, first_order))


def _budget(measurand: Measurand) -> pd.DataFrame:
    budget = pd.DataFrame(
        {
            "value": measurand.values,
            "uncertainty": (measurand.below + measurand.above) / 2,
            "sensitivity": measurand.gradient(measurand.values),
        },
        index=pd.Index(measurand.names, name="input"),
    )
    return budget.assign(contribution=budget["sensitivity"] * budget["uncertainty"])


def _combined(terms: np.ndarray, correlation: np.ndarray) -> float:
    # Correlations and scaled terms, never a covariance: its entries could span 74 decades.
    scale = float(np.abs(terms).max(initial=0)) or 1.0
    return scale * math.sqrt(max((terms / scale) @ correlation @ (terms / scale), 0.0))


def _monte_carlo(
    measurand: Measurand, linear: Propagation, n: int, seed: int | None
) -> Propagation:
    from scipy import stats

    n = checks.whole_number(n, "The number of draws", _FEWEST_DRAWS)
    generator = np.random.default_rng(checks.seed_sequence(seed))
    draws = measurand.values + measurand.normal_errors(generator, n)
    offsets = measurand.at(draws) - linear.estimate

    notes = list(linear.notes)
    if (failed := np.flatnonzero(~np.isfinite(offsets))).size:
        message = (
            f"The formula has no value in {failed.size} of {n} draws, as at "
            f"{measurand.describe(draws[failed[0]])}"
        )
        if failed.size > _MOST_FAILED_DRAWS * n:
            raise VarcompError(f"{message}. Normal errors of this size do not suit it.")
        notes.append(Note("failed_draws", f"{message}. They are left out."))
        offsets = np.delete(offsets, failed)

    tail = linear.alpha / 2
    lower, upper = linear.estimate + np.quantile(offsets, [tail, 1 - tail])
    scale = float(np.abs(offsets).max()) or 1.0
    se = scale * float(np.std(offsets / scale, ddof=1))
    quantile_noise = math.sqrt(tail * (1 - tail) / n) / stats.norm.pdf(stats.norm.ppf(tail))
    gap = max(abs(lower - linear.lower), abs(upper - linear.upper), abs(se - linear.se))
    if gap > max(_TOLERATED_GAP, 4 * quantile_noise) * linear.se and not samples.is_rounding_noise(
        gap, np.array(linear.estimate)
    ):
        first_order = linear._with_interval(linear.estimate, linear.se, linear.lower, linear.upper)
        message = (
            f"Monte Carlo disagrees with first order, which gives {first_order}. "
            "Report the Monte Carlo interval; the budget is first order."
        )
        notes.append(Note("nonlinear", message))
    return replace(
        linear,
        estimate=linear.estimate + float(offsets.mean()),
        se=se,
        lower=float(lower),
        upper=float(upper),
        notes=tuple(notes),
    )
