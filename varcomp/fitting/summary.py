"""The summary of a fit: one list of sections, shown as text or as HTML."""

from collections.abc import Collection
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from varcomp.errors import Note, listing
from varcomp.estimation.arrays import Array, quotient
from varcomp.estimation.gls import least_squares
from varcomp.estimation.structure import SCATTER
from varcomp.fitting.notes import STRATA
from varcomp.fitting.solution import Solution
from varcomp.layout import columns, paragraph
from varcomp.model.arguments import LEAST_SQUARES
from varcomp.model.hypothesis import COMPONENTS, OWN
from varcomp.rounding import round_result, significant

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
_MOST_ROWS = 4
_MOST_DISTRUSTED = 8


@dataclass(frozen=True)
class Section:
    """A table with `left` columns of text, or labelled lines if it has no header."""

    rows: list[list[str]]
    header: bool = False
    left: int = 1
    caption: str = ""


class Summary(str):
    """Text that shows as itself at a prompt, and as tables in a notebook."""

    sections: tuple[Section, ...]

    def __new__(cls, sections: tuple[Section, ...]) -> "Summary":
        """Lay out the sections."""
        summary = super().__new__(cls, "\n\n".join(map(_text, sections)))
        summary.sections = sections
        return summary

    def __getnewargs__(self) -> tuple[tuple[Section, ...]]:  # type: ignore[override]
        return (self.sections,)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return (
            '<div class="varcomp tex2jax_ignore mathjax_ignore">'
            + "".join(map(_html, self.sections))
            + "</div>"
        )


def summarise(
    solution: Solution, notes: tuple[Note, ...], alpha: float, method: str | None
) -> Summary:
    """Give the health of the fit, what was read, the estimates and the variances."""
    sections = [
        _health(solution, notes),
        _reading(solution),
        _estimates(solution, alpha, method),
        _variances(solution),
    ]
    if solution.problem.arguments.robust:
        sections.append(_distrusted(solution))
    sections.append(Section([["", line] for line in _against_least_squares(solution)]))
    return Summary(tuple(section for section in sections if section.rows))


def estimates_text(title: str, table: pd.DataFrame, alpha: float) -> str:
    """Lay out a table with the columns ``estimate``, ``se``, ``lower`` and ``upper``."""
    lines = [[title, "Estimate", "Std. error", f"{100 * (1 - alpha):g}% interval"]]
    for name, row in table.iterrows():
        shown = round_result(row["estimate"], row["se"])
        limits = f"{shown.like(row['lower'])} to {shown.like(row['upper'])}"
        lines.append([str(name), shown.value, shown.uncertainty, limits])
    return columns(lines)


def _text(section: Section) -> str:
    if section.header:
        table = columns(section.rows, section.left)
        return f"{table}\n{paragraph(section.caption)}" if section.caption else table
    width = max(len(label) for label, _ in section.rows)
    return "\n".join(
        paragraph(text, label and f"{label:{width}}  ") for label, text in section.rows
    )


def _html(section: Section) -> str:
    lines = []
    for number, row in enumerate(section.rows):
        cells = []
        for place, cell in enumerate(row):
            tag = "th" if (number == 0 if section.header else place == 0) else "td"
            side = "right" if section.header and place >= section.left else "left"
            cells.append(f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>')
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table>{''.join(lines)}</table>" + f"<p>{escape(section.caption)}</p>" * bool(
        section.caption
    )


def _health(solution: Solution, notes: tuple[Note, ...]) -> Section:
    problem = solution.problem
    method = METHOD_NAMES[problem.arguments.method]
    if problem.arguments.robust:
        method = f"Robust (Student's t) {method.replace('Max', 'max')}"
    verdict = "converged" if solution.converged else "DID NOT CONVERGE"
    llf = solution.log_likelihood(solution.estimate.history[-1])
    headline = (
        f"{method} fit {verdict}: {len(problem.response)} points in {len(problem.series)} series, "
        f"log-likelihood {llf:.3f}"
    )
    return Section([["", headline], *([f"[{note.code}]", note.message] for note in notes)])


def _reading(solution: Solution) -> Section:
    problem, scope = solution.problem, solution.problem.scope
    rows: list[list[str]] = []
    used: dict[str, None] = {}
    for key, equation in problem.equations.items():
        rows.append([" " if rows else "Model", f"{key}: " * bool(key) + equation.text])
        for expression in filter(None, (equation.left, equation.right, equation.x, problem.sigma)):
            used |= dict.fromkeys(
                [*scope.columns_of(expression), *(column for column, _ in expression.matches)]
            )
    tilts = {each.x.text: None for each in problem.equations.values() if each.x is not None}
    if problem.arguments.method in LEAST_SQUARES:
        tilts = {}
    constants = [f"{name} = {value:.10g}" for name, value in scope.constants.items()]
    found: dict[str, Collection[str]] = {
        "Tilt along": tilts,
        "Columns": used,
        "Defined": scope.definitions,
        "Constants": constants,
        "Parameters": problem.parameters,
    }
    rows += [[label, ", ".join(names)] for label, names in found.items() if names]
    if problem.sigma is not None:
        scatter = solution.structure.components(solution.estimate.variances.unknowns)[SCATTER]
        known = solution.structure.index[SCATTER] >= solution.structure.n_unknowns
        use = "relative: σr scales them to the data"
        if known.all():
            use = "absolute" if (scatter == 1).all() else "absolute, times the fixed σr"
        elif known.any():
            use = "absolute where σr is fixed, and relative elsewhere"
        rows.append(["Uncertainties", f"{problem.sigma.text}, taken as {use}"])
    left_out = [f"rows where {problem.arguments.subset} does not hold"] * (
        problem.arguments.subset is not None
    )
    left_out += [f"series {listing(problem.arguments.exclude)}"] * bool(problem.arguments.exclude)
    return Section(rows + [["Left out", "; ".join(left_out)]] * bool(left_out))


def _estimates(solution: Solution, alpha: float, method: str | None) -> Section:
    spread = solution.intervals.spread(solution.embedding, alpha, method)
    rows = [["Parameter", "Estimate", "Std. error", f"{100 * (1 - alpha):g}% interval", "df", "k"]]
    for (name, value), se, half, df in zip(
        solution.parameters.items(), spread.se, spread.half_width, spread.df, strict=True
    ):
        if name not in solution.problem.free:
            rows.append([name, f"{value:.12g}", "fixed", "", "", ""])
            continue
        shown = round_result(value, se)
        interval = f"{shown.like(value - half)} to {shown.like(value + half)}"
        degrees = "∞" if df > 1e9 else f"{df:.1f}".removesuffix(".0")
        rows.append(
            [
                name,
                shown.value,
                shown.uncertainty,
                interval,
                degrees,
                f"{half / se:.2f}" if se > 0 else "",
            ]
        )
    kind = _INTERVAL_NAMES[method or solution.intervals.default]
    caption = f"Intervals ({kind}) are the estimate ± k × std. error."
    if solution.problem.arguments.robust:
        caption += " Errors are the larger of the model's and the jackknife's."
    return Section(rows if len(rows) > 1 else [], header=True, caption=caption)


def _variances(solution: Solution) -> Section:
    structure, groups = solution.structure, solution.problem.groups
    sd = solution.standard_deviations
    rows = [["Error", "Group", "Series", "Std. deviation", "√γ"]]
    for part, (absolute, ratio) in enumerate(
        (("sigma_r", ""), ("sigma_a", "sqrt_gamma_a"), ("sigma_b", "sqrt_gamma_b"))
    ):
        places = structure.index[part]
        unknowns = np.flatnonzero((structure.component == part) & structure.free)
        own = [k for k in unknowns if groups[k].kind == OWN]
        shared = [k for k in unknowns if groups[k].kind != OWN]
        lines: dict[str, Array] = {}
        if len(shared) > _MOST_ROWS:
            lines[f"{len(shared)} groups"] = np.isin(places, shared)
        else:
            lines |= {solution.label(k) or "pooled": places == k for k in shared}
        if own:
            lines["own" if len(own) > 1 else f"own ({groups[own[0]].name})"] = np.isin(places, own)
        lines["fixed"] = (places >= structure.n_unknowns) & (sd[absolute] > 0)
        rows += [
            [
                f"{COMPONENTS[part]} σ{'rab'[part]}",
                label,
                str(members.sum()),
                _range(sd[absolute][members]),
                ratio and _range(sd[ratio][members]),
            ]
            for label, members in lines.items()
            if members.any()
        ]
    if not any(row[-1] for row in rows[1:]):
        rows = [row[:-1] for row in rows]
    return Section(rows, header=True, left=2)


def _range(values: Array) -> str:
    return " to ".join(dict.fromkeys([significant(values.min()), significant(values.max())]))


def _distrusted(solution: Solution) -> Section:
    weights, nu = solution.weights, solution.estimate.variances.nu
    assert nu is not None
    least = np.nanmin(weights, axis=0)
    doubted = [k for k in np.argsort(least) if least[k] < 0.25]
    rows = [["Least trusted", *STRATA]]
    for k in doubted[:_MOST_DISTRUSTED]:
        rows.append(
            [
                solution.problem.series[k],
                *("" if np.isnan(w) else significant(w, 2) for w in weights[:, k]),
            ]
        )
    tails = (
        f"ν is {nu[0]:.3g} for shifts and tilts and {nu[1]:.3g} for scatter (1 is Cauchy, 1000 is "
        "normal)."
    )
    if not doubted:
        return Section([["", f"Every series keeps at least a quarter of its weight. {tails}"]])
    more = f" {len(doubted) - _MOST_DISTRUSTED} more are below 0.25." * (
        len(doubted) > _MOST_DISTRUSTED
    )
    return Section(
        rows, header=True, caption=f"The weight left to each, where 1 is typical.{more} {tails}"
    )


def _against_least_squares(solution: Solution) -> list[str]:
    """Compare the errors with those of least squares on the same linearised model."""
    reduced = solution.estimate.reduced
    spare = len(solution.problem.response) - reduced.n_parameters
    if (
        solution.problem.arguments.method in LEAST_SQUARES
        or not (reduced.n_parameters and spare and solution.converged)
        or solution.is_exact
    ):
        return []
    if len({each.left.steps for each in solution.problem.equations.values()}) > 1:
        return []  # Least squares would add up different units.
    plain = least_squares(reduced)
    naive = (
        np.linalg.norm(plain.covariance_root[0], axis=1)
        * np.linalg.norm(plain.basis[0, -1])
        / np.sqrt(spare)
    )
    if not (naive > 1e-9 * np.linalg.norm(solution.intervals.root, axis=1)).all():
        return []
    ratios = quotient(np.linalg.norm(solution.intervals.root, axis=1), naive)
    name = "Least squares" if solution.problem.sigma is None else "Weighted least squares"
    span = " to ".join(
        dict.fromkeys(
            f"{ratio:.1f}" if ratio >= 1 else f"{ratio:.2g}"
            for ratio in (ratios.min(), ratios.max())
        )
    )
    if np.abs(ratios - 1).max() < 0.05:
        return [f"{name} would have given about the same errors."]
    if ratios.min() >= 1:
        return [f"{name} would have understated the errors by a factor of {span}."]
    return [f"The errors are {span} times those that {name.lower()} would have given."]
