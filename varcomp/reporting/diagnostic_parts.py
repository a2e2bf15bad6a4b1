"""The second half of a report: how the answer was found, and how the series agree."""

from functools import singledispatch

from varcomp.analysis.compare import comparison
from varcomp.curve.assessment import Account, Assessment
from varcomp.fitting.result import Result
from varcomp.reporting.figures import data_figures, method_figures, normal_figures
from varcomp.reporting.parts import Part
from varcomp.reporting.refits import comparison_table, series_table
from varcomp.sections import Section


def diagnostic_parts(
    answer: Assessment, account: Account, input_notes: Section, alpha: float
) -> list[Part]:
    """Return what was read, the estimator's own tables, and the plots of the series."""
    return [
        Part("What was read", [account.reading, input_notes]),
        *(Part(heading, [*sections]) for heading, sections in account.diagnostics.items()),
        Part("Plots", [*data_figures(answer, alpha)]),
        *_further(answer, alpha),
    ]


@singledispatch
def _further(answer: Assessment, alpha: float) -> list[Part]:
    """Return what an estimator cannot put in its account, because it takes figures or refits."""
    return []


@_further.register
def _(answer: Result, alpha: float) -> list[Part]:
    parts = [Part("Residuals", [*normal_figures(answer, alpha)])]
    if answer._equations.free:
        table = comparison(answer, alpha)[0]
        items = [comparison_table(answer, table, alpha), *method_figures(answer, table, alpha)]
        parts.append(Part("Comparison with least squares", [*items]))  # type: ignore[list-item]
    return [*parts, Part("Series", [series_table(answer)])]
