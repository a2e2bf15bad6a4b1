"""What a report says of the sources: their deviations, errors, influence and outlying points."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varcomp.curve.domain import over_unit
from varcomp.curve.printing.distrust import errors_section
from varcomp.curve.printing.influence import influence_section, influence_sentence
from varcomp.curve.printing.sources_section import sources_section, table_of
from varcomp.fitting.result import Result
from varcomp.plots.points import Points
from varcomp.plots.view import View
from varcomp.reporting.findings import Findings
from varcomp.reporting.parts import Item, Part, SeriesTable, sentence
from varcomp.rounding import significant
from varcomp.sections import Section

_MOST_SERIES, _LONGEST_REFERENCE = 1000, 36
# The table of influence has the first few series, and any other that moves a value by this much U.
_FEWEST_MOVERS, _MOST_MOVERS, _NOTABLE_CHANGE = 8, 100, 0.25


def source_parts(findings: Findings) -> list[Part]:
    """Return the table of sources, and the tables that judge them."""
    sources, doubted = findings.sources, findings.distrusted
    shown, more = sources.index, ""
    if len(sources) > _MOST_SERIES:
        by_weight = sources["weight"].sort_values(ascending=False, kind="stable").index
        shown = doubted[: _MOST_SERIES // 2].append(by_weight).unique()[:_MOST_SERIES]
        more = (
            f" Of {len(sources):,} series, these are the {_MOST_SERIES:,} that are most distrusted "
            "or have the most weight."
        )
    worst_first = doubted.intersection(shown, sort=False).append(shown).unique()
    errors = errors_section(sources, findings.answer.weights, worst_first)
    return [
        Part("Sources", _sources(findings, shown, more)),
        Part("Errors of each series", [_choosable(findings, errors, worst_first, more)], True),
        Part("Influence", _influence(findings), minor=True),
        Part("Outlying points", _outlying(findings), minor=True),
    ]


def _choosable(findings: Findings, table: Section, names: pd.Index, more: str = "") -> SeriesTable:
    places = findings.sources.index.get_indexer(names)
    return SeriesTable(replace(table, caption=table.caption + more), places.tolist())


def _sources(findings: Findings, shown: pd.Index, more: str) -> list[Item]:
    sources, numbers = findings.sources, dict[str, str]()
    if "reference" in sources and sources["reference"].str.len().max() > _LONGEST_REFERENCE:
        cited = filter(None, sources["reference"][shown].unique())
        numbers = {text: f"[{number}]" for number, text in enumerate(cited, 1)}
        sources = sources.assign(reference=[numbers.get(text, "") for text in sources["reference"]])
    table = sources_section(findings.answer._curve, sources, shown)
    references = Section([[number, text] for text, number in numbers.items()])
    return [_choosable(findings, table, shown, more), references]


def _influence(findings: Findings) -> list[Item]:
    curve, largest = findings.answer._curve, findings.largest_changes
    if largest is None or largest.empty:
        return []
    count = np.clip((largest["change"].abs() > _NOTABLE_CHANGE).sum(), _FEWEST_MOVERS, _MOST_MOVERS)
    rest = largest["change"].abs()[count:]
    more = f" No other series changes a value by more than {rest.max():.2f} U." * (len(rest) > 0)
    table, names = influence_section(curve, largest[:count]), pd.Index(largest.iloc[:count, 0])
    return [sentence(influence_sentence(curve, largest)), _choosable(findings, table, names, more)]


def _outlying(findings: Findings) -> list[Item]:
    """List every outlying point, in a table for each equation."""
    answer, tables = findings.answer, list[Item]()
    caption = (
        "Their whitened residuals are too large for normal errors."
        if isinstance(answer, Result)
        else "They lie far from the rest of their series, and were given little weight."
    )
    caption = (
        f"Check these against their sources. {caption} The last column is the deviation less the "
        "median one of the series."
    )
    for key in answer._measurements.problem.equations if len(findings.outlying) else ():
        points = Points(answer, [key])
        places = findings.outlying[np.isin(findings.outlying, points.places)]
        if not len(places):
            continue
        view = findings.views.get(key, [None])[0] or View.of(points, None, findings.replies.alpha)
        own, (rows, files) = np.searchsorted(points.places, places), findings.rows_of(places)
        names = pd.Index(points.names)[points.owner[own]]
        columns = {"Series": list(names)} | ({"In": files} if any(files) else {})
        left, columns["Row"] = len(columns), rows
        for name, unit, values in view.values:
            columns[over_unit(name, unit)] = [f"{value:.10g}" for value in values[own]]
        columns[over_unit("Curve", view.scale.measured.unit)] = [
            f"{v:.6g}" for v in view.curve[own]
        ]
        columns[over_unit("Deviation", view.scale.unit)] = [significant(v, 3) for v in view.y[own]]
        beside = view.y - pd.Series(view.y).groupby(points.owner).transform("median").to_numpy()
        columns[over_unit("From its series", view.scale.unit)] = [
            significant(v, 2) for v in beside[own]
        ]
        table = table_of(columns, left, caption)
        tables.append(_choosable(findings, table, names))
    return tables
