"""The first half of a report: what goes into a paper, whichever estimator found it."""

from dataclasses import replace

import numpy as np

from varcomp.curve.assessment import Account, Assessment
from varcomp.reporting.equation_part import equation_items, system_items
from varcomp.reporting.figures import deviation_figures
from varcomp.reporting.findings import Findings
from varcomp.reporting.method import method_items
from varcomp.reporting.parts import Part, Slot, prose, sentence
from varcomp.reporting.source_parts import source_parts
from varcomp.sections import Section

_MOST_IN_COVARIANCE, _LETTERS_ACROSS = 24, 100


def answer_parts(findings: Findings, account: Account, lacking: str) -> list[Part]:
    """Return what goes into a paper. `lacking` says why there is no table of values, if so."""
    answer, replies = findings.answer, findings.replies
    stopped = "These are the values at which the run stopped. Do not quote them."
    warning = sentence(stopped * (not answer.converged))
    notes = prose(filter(None, [lacking, *(note.message for note in replies.notes)]))
    return [
        Part("Equation", [warning, *equation_items(answer, account, replies.alpha)]),
        Part("Recommended values", [warning, Slot("lookup"), *replies.sections(), notes]),
        Part("Deviations", [Slot("explorer"), *deviation_figures(findings)]),
        *source_parts(findings),
        Part("Equations in full", system_items(answer, replies.alpha)),
        Part("Covariance", covariance_sections(answer)),
        Part("Method", method_items(findings)),
    ]


def covariance_sections(answer: Assessment) -> list[Section]:
    """Return the lower triangle of the covariance, in blocks that each fit across a page."""
    free, covariance = answer._equations.free, answer._uncertainty.covariance
    se = np.sqrt(covariance.diagonal())
    if not (free and np.isfinite(covariance).all() and (se > 0).all()):
        return []
    if len(free) > _MOST_IN_COVARIANCE:
        return [sentence(f"The covariance of all {len(free)} parameters is in a saved answer.")]
    # Rounding must not swamp the narrowest direction, which sets the curve's band.
    narrowest = np.linalg.eigvalsh(covariance / np.outer(se, se))[0]
    places = int(np.clip(np.ceil(np.log10(25 * len(free) / max(narrowest, 1e-16))), 3, 16))
    longest, blocks = max(map(len, free)), []
    across = max((_LETTERS_ACROSS - longest) // max(places + 10, longest + 4), 1)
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
