"""What the summary of a fit says: its health, what was read, the estimates, the variances."""

import numpy as np

from varcomp.arrays import Array, lengths
from varcomp.curve.answer import Answer
from varcomp.curve.assessment import Account
from varcomp.curve.printing.sections import equation_section, health_section, reading_rows
from varcomp.estimation.gls import least_squares
from varcomp.fitting.diagnostics.notes import STRATA
from varcomp.fitting.solution import Solution
from varcomp.model.arguments import LEAST_SQUARES
from varcomp.model.variances.hypothesis import OWN
from varcomp.model.variances.structure import SCATTER, SHIFT, TILT
from varcomp.rounding import percent, round_result, significant
from varcomp.sections import Section, Summary, summary_of

METHOD_NAMES = {
    "reml": "REML",
    "ml": "Maximum likelihood",
    "ols": "Ordinary least squares",
    "wls": "Weighted least squares",
}
_INTERVAL_NAMES = {
    "kenward-roger": "Kenward-Roger",
    "satterthwaite": "Satterthwaite",
    "t": "Student's t",
    "normal": "normal",
}
_COMPONENTS = {
    SCATTER: ("scatter σr", "sigma_r", None),
    SHIFT: ("shift σa", "sigma_a", "sqrt_gamma_a"),
    TILT: ("tilt σb", "sigma_b", "sqrt_gamma_b"),
}
# These keep the summary on one screen however many series there are.
_MOST_GROUPS = 4
_MOST_DISTRUSTED = 8
_LOW_WEIGHT = 0.25


def summarise(answer: Answer, solution: Solution, alpha: float, method: str | None) -> Summary:
    """Return the sections that have something to say."""
    sections = [
        health_section(_verdict(solution), answer.notes),
        Section(_reading(solution)),
        _estimates(solution, alpha, method),
        equation_section(answer),
        *_errors(solution),
    ]
    return summary_of(*sections)


def account(solution: Solution, alpha: float, method: str | None) -> Account:
    """Return the parts of the summary that a report does not make for itself."""
    return Account(
        "fit",
        _verdict(solution),
        Section(_reading(solution)),
        {"Errors of the series": _errors(solution)},
        flags=("--interval", method) if method else (),
        estimates=_estimates(solution, alpha, method),
    )


def _errors(solution: Solution) -> list[Section]:
    sections = [_variances(solution)]
    if solution.problem.arguments.robust:
        sections.append(_distrusted(solution))
    if comparison := _against_least_squares(solution):
        sections.append(Section([["", comparison]]))
    return sections


def _verdict(solution: Solution) -> str:
    problem = solution.problem
    method = METHOD_NAMES[problem.arguments.method]
    if problem.arguments.robust:
        method = f"Robust (Student's t) {method.replace('Max', 'max')}"
    verdict = "converged" if solution.converged else "DID NOT CONVERGE"
    llf = solution.log_likelihood(solution.estimate.history[-1])
    return (
        f"{method} fit {verdict}: {len(problem.response)} points in {len(problem.series)} series, "
        f"log-likelihood {llf:.3f}"
    )


def _reading(solution: Solution) -> list[list[str]]:
    problem = solution.problem
    has_tilts = solution.structure.has_systematic[-1]
    tilts = [each.x for each in problem.equations.values() if each.x and has_tilts]
    stated = f"{problem.sigma.text}, taken as {_use_of_sigma(solution)}" if problem.sigma else None
    return reading_rows(problem, tilts, stated)


def _use_of_sigma(solution: Solution) -> str:
    known = solution.structure.index[SCATTER] >= solution.structure.n_unknowns
    if not known.any():
        return "relative: σr scales them to the data"
    if not known.all():
        return "absolute where σr is fixed, and relative elsewhere"
    as_stated = (solution.standard_deviations["sigma_r"] == 1).all()
    return "absolute" if as_stated else "absolute, times the fixed σr"


def _estimates(solution: Solution, alpha: float, method: str | None) -> Section:
    free = solution.problem.free
    spread = solution.intervals.spread(np.eye(len(free)), alpha, method)
    rows = []
    for place, name in enumerate(free):
        value, se = solution.estimate.theta[place], spread.se[place]
        half_width, df = spread.half_width[place], spread.df[place]
        shown = round_result(value, se)
        interval = f"{shown.like(value - half_width)} to {shown.like(value + half_width)}"
        degrees = "∞" if df > 1e9 else f"{df:.1f}".removesuffix(".0")
        factor = f"{half_width / se:.2f}" if se > 0 else ""
        rows.append([name, shown.value, shown.uncertainty, interval, degrees, factor])
    fixed = {name: value for name, value in solution.parameters.items() if name not in free}
    rows += [[name, f"{value:.12g}", "fixed", "", "", ""] for name, value in fixed.items()]

    header = ["Parameter", "Estimate", "Std. error", f"{percent(1 - alpha)} interval", "df", "k"]
    kind = _INTERVAL_NAMES[method or solution.intervals.default]
    caption = f"Intervals ({kind}) are the estimate ± k × std. error."
    if solution.problem.arguments.robust:
        caption += " Errors are the larger of the model's and the jackknife's."
    return Section([header, *rows] if rows else [], header=True, caption=caption if free else "")


def _variances(solution: Solution) -> Section:
    values = solution.standard_deviations
    rows = [["Error", "Group", "Series", "Std. deviation", "√γ"]]
    for part, (name, absolute, ratio) in _COMPONENTS.items():
        groups = _groups(solution, part)
        groups["fixed"] &= values[absolute] > 0
        for label, members in groups.items():
            if members.any():
                sizes = [_range(values[key][members]) if key else "" for key in (absolute, ratio)]
                rows.append([name, label, str(members.sum()), *sizes])
    if not any(row[-1] for row in rows[1:]):
        rows = [row[:-1] for row in rows]
    return Section(rows, header=True, left=2)


def _groups(solution: Solution, part: int) -> dict[str, Array]:
    """Mark the series of each line for one component. Own variances share a line."""
    structure, groups = solution.structure, solution.problem.groups
    places = structure.index[part]
    unknowns = np.flatnonzero((structure.component == part) & structure.free).tolist()
    own = [k for k in unknowns if groups[k].kind == OWN]
    shared = [k for k in unknowns if groups[k].kind != OWN]
    if len(shared) > _MOST_GROUPS:
        lines = {f"{len(shared)} groups": np.isin(places, shared)}
    else:
        lines = {solution.label(k) or "pooled": places == k for k in shared}
    lines[f"own ({groups[own[0]].name})" if len(own) == 1 else "own"] = np.isin(places, own)
    return lines | {"fixed": places >= structure.n_unknowns}


def _range(values: Array) -> str:
    return " to ".join(dict.fromkeys([significant(values.min()), significant(values.max())]))


def _distrusted(solution: Solution) -> Section:
    weights, nu = solution.weights, solution.estimate.variances.nu
    assert nu is not None
    tails = (
        f"ν is {nu[0]:.4g} for shifts and tilts and {nu[1]:.4g} for scatter "
        "(1 is Cauchy, 1000 is normal)."
    )
    least = np.nanmin(weights, axis=0)
    doubted = np.argsort(least)[: (least < _LOW_WEIGHT).sum()]
    if not len(doubted):
        return Section([["", f"Every series keeps at least a quarter of its weight. {tails}"]])
    rows = [["Least trusted", *STRATA]]
    for k in doubted[:_MOST_DISTRUSTED]:
        cells = ["" if np.isnan(weight) else significant(weight, 2) for weight in weights[:, k]]
        rows.append([solution.problem.series[k], *cells])
    caption = "The weight left to each, where 1 is typical."
    if len(doubted) > _MOST_DISTRUSTED:
        caption += f" {len(doubted) - _MOST_DISTRUSTED} more are below {_LOW_WEIGHT}."
    return Section(rows, header=True, caption=f"{caption} {tails}")


def _against_least_squares(solution: Solution) -> str:
    """Compare the errors with those of least squares on the same linearised model."""
    problem = solution.problem
    spare = len(problem.response) - len(problem.free)
    # With different left-hand sides, least squares would add up different units.
    comparable = len({each.left.steps for each in problem.equations.values()}) == 1
    comparable &= problem.arguments.method not in LEAST_SQUARES
    if not (comparable and problem.free and spare and solution.converged):
        return ""
    plain = least_squares(solution.estimate.reduced)
    naive = lengths(plain.covariance_root[0].T) * np.sqrt(plain.squares[0] / spare)
    errors = lengths(solution.intervals.root.T)
    if solution.is_exact or not (naive > 1e-9 * errors).all():
        return ""
    low, high = (errors / naive).min(), (errors / naive).max()
    ends = (f"{ratio:.1f}" if ratio >= 1 else f"{ratio:.2g}" for ratio in (low, high))
    span = " to ".join(dict.fromkeys(ends))
    name = "Least squares" if problem.sigma is None else "Weighted least squares"
    if 0.95 < low <= high < 1.05:
        return f"{name} would have given about the same errors."
    if low >= 1:
        return f"{name} would have understated the errors by a factor of {span}."
    return f"The errors are {span} times those that {name.lower()} would have given."
