"""The first half of a report: what goes into a paper, whichever estimator found it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from varcomp.curve.assessment import Account, Assessment
from varcomp.curve.diagnostics.sources import Deviations
from varcomp.curve.domain import Domain
from varcomp.curve.printing.questions import Replies, Table
from varcomp.curve.printing.sections import equation_section, model_rows, parameter_section
from varcomp.curve.printing.sources_section import sources_section
from varcomp.errors import VarcompError
from varcomp.model.binding import name_expression
from varcomp.reporting.figures import deviation_figures
from varcomp.reporting.parts import Part, sentence
from varcomp.rounding import significant
from varcomp.sections import Section

_MOST_SOURCES, _MOST_IN_COVARIANCE = 200, 24
_LETTERS_ACROSS, _LONGEST_REFERENCE = 95, 36


def answer_parts(
    answer: Assessment, account: Account, replies: Replies, drawing: Mapping[str, Any]
) -> list[Part]:
    """Return the equation, the recommended values, the deviations, the sources, the covariance."""
    alpha = replies.alpha
    stopped = "These are the values at which the run stopped. Do not quote them."
    warning = sentence(stopped * (not answer.converged))
    equation = model_rows(answer._equations) + equation_section(answer, always=True).rows
    has_log = any("log(" in each.text for each in answer._equations.bound.values())
    if units := [*_units(answer._curve.domain), *["log the natural logarithm"] * has_log]:
        equation.append(["With", "; ".join(units)])
    estimates = account.estimates or parameter_section(answer, alpha)
    return [
        Part(
            "Equation", [warning, Section(equation), _misfit(answer, alpha), estimates], "equation"
        ),
        Part("Recommended values", [warning, *_values(replies)]),
        Part("Deviations", [*deviation_figures(answer, alpha, drawing)]),
        Part("Sources", [*_sources(answer)], "sources"),
        Part("Covariance", [*covariance_sections(answer)]),
    ]


def covariance_sections(answer: Assessment) -> list[Section]:
    """Return the lower triangle of the covariance, in blocks that each fit across a page."""
    free, covariance = answer._equations.free, answer._uncertainty.covariance
    se = np.sqrt(covariance.diagonal())
    if not (free and np.isfinite(covariance).all() and (se > 0).all()):
        return []
    if len(free) > _MOST_IN_COVARIANCE:
        return [sentence(f"The covariance of all {len(free)} parameters is in --json and --save.")]
    # Rounding must not swamp the narrowest direction, which sets the curve's band.
    narrowest = np.linalg.eigvalsh(covariance / np.outer(se, se))[0]
    places = int(np.clip(np.ceil(np.log10(25 * len(free) / max(narrowest, 1e-16))), 3, 16))
    across, blocks = _LETTERS_ACROSS // (places + 10), []
    for first in range(0, len(free), across):
        columns = range(first, min(first + across, len(free)))
        rows = [
            [free[row], *(f"{covariance[row, k]:.{places}e}" * (k <= row) for k in columns)]
            for row in range(first, len(free))
        ]
        blocks.append(Section([["", *(free[k] for k in columns)], *rows], header=True))
    caption = (
        "The covariance of the equation's parameters. It has the digits that it needs for their "
        "correlations to cancel in the curve."
    )
    return [*blocks[:-1], replace(blocks[-1], caption=caption)]


def _units(domain: Domain) -> list[str]:
    return [
        f"{name} the {domain.in_sentence(domain.titles[name])} in {unit}"
        if name in domain.titles
        else f"{domain.name(name)} in {unit}"
        for name, unit in domain.units.items()
    ]


def _misfit(answer: Assessment, alpha: float) -> Section:
    """Say how far the equation is from the curve, since a reader will compare it with the table."""
    curve, measurements, gaps = answer._curve, answer._measurements, []
    for rows, points in measurements.rows(curve.equations):
        if not curve.uncertainty.variables(rows.key):
            continue
        fitted = measurements.fitted[points]
        scale = Deviations.of(curve, rows, fitted)
        gap = np.abs(scale.between(rows.right.values(curve.uncertainty.theta), fitted, rows))
        worst = rows.only(np.array([np.nan_to_num(gap).argmax()]))
        value, lower, upper = scale.measured.limits(curve.uncertainty.curve(worst, alpha), worst)
        usual, most, expanded = (
            f"{significant(size, 2)} {scale.unit}".strip()
            for size in (np.median(gap), gap.max(), scale.scaled((upper - lower) / 2, value)[0])
        )
        place = ", ".join(
            curve.domain.amount(name, f"{worst.evaluate(name_expression(name))[0]:.5g}")
            for name in curve.domain.spans[rows.key].varying
        )
        gaps.append(
            f"At half of the points{f' of {rows.key}' * bool(rows.key)} the two differ by less "
            f"than {usual}. They differ by at most {most}, at {place}, where U is {expanded}."
        )
    text = (
        "The recommended values and the deviations belong to the evaluated curve, which may depart "
        "from this equation."
    )
    return sentence(" ".join([text, *gaps]) * bool(gaps))


def _values(replies: Replies) -> list[Section]:
    lacking = ""
    if replies.table is None:
        try:
            replies = replace(replies, table=Table.of(replies.curve, None, replies.alpha, None))
        except VarcompError as error:  # a Python function need not work between the points
            lacking = f"No table could be made at round values. {error}"
    notes = Section([[note.code, note.message] for note in replies.notes])
    return [sentence(lacking), *replies.sections(), notes]


def _sources(answer: Assessment) -> list[Section]:
    sources, more = answer.sources(), ""
    if len(sources) > _MOST_SOURCES:
        more = (
            f" These are the {_MOST_SOURCES} of {len(sources):,} series with the most weight; "
            "--sources writes them all."
        )
        sources = sources.sort_values("weight", ascending=False, kind="stable")[:_MOST_SOURCES]
    numbers: dict[str, str] = {}
    if "reference" in sources and sources["reference"].str.len().max() > _LONGEST_REFERENCE:
        cited = filter(None, sources["reference"].unique())
        numbers = {text: f"[{number}]" for number, text in enumerate(cited, 1)}
        sources = sources.assign(reference=[numbers.get(text, "") for text in sources["reference"]])
    section = sources_section(answer._curve, sources)
    references = Section([[number, text] for text, number in numbers.items()])
    return [replace(section, caption=section.caption + more), references]
