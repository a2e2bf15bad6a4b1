"""The tables that a report makes by fitting the problem again."""

import numpy as np
import pandas as pd

from varcomp.analysis.jackknife import Jackknife
from varcomp.arrays import Array
from varcomp.errors import listing
from varcomp.fitting.result import Result, solution_of
from varcomp.fitting.summary import METHOD_NAMES
from varcomp.plots.intervals import own_method
from varcomp.rounding import percent, round_result, significant
from varcomp.sections import Section

_MOST_SERIES = 200
_METHODS = METHOD_NAMES | {"robust": "Robust", "anova": "Analysis of variance"}
_VARIANCES = {"sigma_r": "σr", "sqrt_gamma_a": "√γa", "sqrt_gamma_b": "√γb"}


def comparison_table(result: Result, table: pd.DataFrame, alpha: float) -> Section:
    """Lay out what `compare` found, for the parameters that were estimated."""
    rows = [
        [
            "Parameter",
            "Method",
            "Estimate",
            "Std. error",
            f"{percent(1 - alpha)} interval",
            "Error ÷ OLS",
        ]
    ]
    converged = table["converged"].astype(bool)
    for name in solution_of(result).problem.free:
        for place, (method, row) in enumerate(table[converged].iterrows()):
            shown, ratio = round_result(row[name], row[f"{name}_se"]), row[f"{name}_se_ratio"]
            rows.append(
                [
                    "" if place else name,
                    _METHODS[str(method)] + " (this fit)" * (method == own_method(result)),
                    shown.value,
                    shown.uncertainty,
                    f"{shown.like(row[f'{name}_lower'])} to {shown.like(row[f'{name}_upper'])}",
                    significant(ratio, 2) if np.isfinite(ratio) else "",
                ]
            )
    caption = (
        "Least squares takes every point as independent, so its errors are wrong, and mostly too "
        "small, where series have systematic errors."
    )
    if failed := [_METHODS[method] for method in table.index[~converged]]:
        caption += f" Not shown, because they did not converge: {listing(failed)}."
    return Section(rows, header=True, left=2, caption=caption)


def series_table(result: Result, refits: Jackknife | str) -> Section:
    """Give each series' deviates, variances and influence; of very many, the most influential."""
    problem = solution_of(result).problem
    deviates, variances = result.deviates, result.variances
    influence, explanation = _influence(result, refits)
    size = (
        deviates["shift"].abs() if influence is None else influence.abs().max(axis=1, skipna=False)
    )
    shown = np.arange(len(deviates))
    caption = ["Shift, scaled tilt and scatter describe each series' own deviations from the fit."]
    if len(shown) > _MOST_SERIES:
        shown = np.argsort(-size.fillna(np.inf).to_numpy(), kind="stable")[:_MOST_SERIES]
        caption.append(
            f"These are the {_MOST_SERIES} of {len(deviates):,} series with the largest "
            f"{'shift' if influence is None else 'influence'}."
        )

    def numbers(values: pd.Series, exists: Array | bool = True) -> list[str]:
        kept = np.where(exists, values, np.nan)[shown]
        return ["" if np.isnan(value) else significant(value, 2) for value in kept]

    columns = {"Series": [problem.series[k] for k in shown]}
    if len(keys := list(problem.equations)) > 1:
        columns["Equation"] = [keys[k] for k in problem.selection.equation[shown]]
    left = len(columns)
    _, has_tilt, has_scatter = problem.design.df > 0
    columns["Points"] = [str(count) for count in problem.design.counts[shown]]
    columns["Shift"] = numbers(deviates["shift"])
    columns["Scaled tilt"] = numbers(deviates["tilt_scaled"], has_tilt)
    columns["Scatter"] = numbers(deviates["scatter"], has_scatter)
    if differing := [name for name in _VARIANCES if _differs(variances[name])]:
        columns |= {_VARIANCES[name]: numbers(variances[name]) for name in differing}
        caption.append("σr and √γ come from the fit, and are shown where series differ in them.")
    if result.robust:
        columns["Weight"] = numbers(result.weights.min(axis=1))
        caption.append("Weight is the least left to its level, slope or scatter.")
    if influence is not None:
        columns["Influence"] = [_largest(influence.iloc[k]) for k in shown]
    filled = [[title, *cells] for title, cells in columns.items() if any(cells)]
    rows = [list(row) for row in zip(*filled, strict=True)]
    return Section(rows, header=True, left=left, caption=" ".join([*caption, explanation]))


def _influence(result: Result, refits: Jackknife | str) -> tuple[pd.DataFrame | None, str]:
    """Return the change of each free parameter without each series, and a sentence on it."""
    free = solution_of(result).problem.free
    if not free:
        return None, "No parameter is estimated, so no series has any influence."
    if isinstance(refits, str):
        return None, f"Influence is not shown. {refits}"
    influence = refits.influence[free]
    sizes = influence.abs().max(axis=1).dropna().nlargest(3)
    leaders = listing(f"{name} ({size:.2f})" for name, size in sizes.items())
    return influence, (
        "Influence is the largest move of a parameter, in its standard errors, when the series is "
        "left out." + f" It is greatest for {leaders}." * bool(leaders)
    )


def _differs(values: pd.Series) -> bool:
    return bool(np.ptp(values.to_numpy()) > 1e-9 * values.max())


def _largest(changes: pd.Series) -> str:
    if changes.isna().any():
        return "no fit without it"
    name = changes.abs().idxmax()
    return f"{name} " * (len(changes) > 1) + f"{changes[name]:+z.2f}"
