"""The second half of a report: how the answer was found, and how the series agree."""

from varcomp.analysis.compare import comparison
from varcomp.curve.assessment import Account
from varcomp.fitting.result import Result
from varcomp.reporting.figures import data_figures, method_figures, normal_figures
from varcomp.reporting.findings import Findings
from varcomp.reporting.parts import Item, Part
from varcomp.reporting.refits import comparison_table, series_table
from varcomp.sections import Section


def diagnostic_parts(findings: Findings, account: Account, input_notes: Section) -> list[Part]:
    """Return what was read, the estimator's own tables, and the plots of the series."""
    answer, alpha = findings.answer, findings.replies.alpha
    parts: dict[str, list[Item]] = {"What was read": [account.reading, input_notes]}
    parts |= {heading: [*sections] for heading, sections in account.diagnostics.items()}
    parts["Plots"] = [*data_figures(answer, alpha)]
    if isinstance(answer, Result):
        # A fit cannot put these in its account, because they take figures or refits.
        parts["Residuals"] = [*normal_figures(answer, alpha)]
        if answer._equations.free:
            table = comparison(answer, alpha)[0]
            parts["Comparison with least squares"] = [
                comparison_table(answer, table, alpha),
                *method_figures(answer, table, alpha),
            ]
        parts["Series"] = [series_table(answer, findings.refits)]
    return [Part(heading, items, minor=True) for heading, items in parts.items()]
