"""The points, bands and verdicts from which a browser draws the deviation plot."""

from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array
from varcomp.curve.diagnostics.series_errors import ERRORS, amount_in_words, typical_errors
from varcomp.curve.printing.distrust import verdicts
from varcomp.curve.printing.influence import change_in_words
from varcomp.plots.marks import Marks
from varcomp.plots.points import thinned, thinning_remark
from varcomp.plots.view import View
from varcomp.reporting.findings import Findings
from varcomp.reporting.script_data import rounded
from varcomp.rounding import percent

# Of more points than this, the page holds the sample that a printed figure has.
_MOST_POINTS = 50_000
_TRACE_POINTS = 49
# The curve without a series is kept for so many series, and where it moves by this much U.
_MOST_LEFT_OUT, _VISIBLE_CHANGE = 200, 0.01


def explorer_data(findings: Findings) -> dict[str, Any]:
    """Return what the script knows of each series, and the points and views of each equation."""
    equations = [_equation(findings, views) for views in findings.views.values()]
    drawn = {k for each in equations for k in each["series"]}
    return {
        "level": percent(1 - findings.replies.alpha),
        "series": _series(findings, drawn),
        "distrusted": findings.sources.index.get_indexer(findings.distrusted).tolist(),
        "equations": equations,
    }


def _series(findings: Findings, drawn: set[int]) -> dict[int, dict[str, Any]]:
    sources, largest = findings.sources, findings.largest_changes
    changes = {} if largest is None else {row.iloc[0]: row for _, row in largest.iterrows()}
    table = sources.assign(verdict=verdicts(sources, findings.answer.weights))
    table = table.join(typical_errors(sources).add_prefix("typical_"))
    found = {}
    for k in sorted(drawn) if len(sources) > _MOST_POINTS // 10 else range(len(sources)):
        row = table.iloc[k]
        found[k] = {"name": row.name, "verdict": row["verdict"], "errors": _errors(row)}
        if row.get("reference"):
            found[k]["reference"] = row["reference"]
        if row.name in changes:
            change = change_in_words(findings.answer._curve, changes[row.name])
            found[k]["influence"] = f"Largest effect on the table: without it, {change}."
    return found


def _errors(row: pd.Series) -> str:
    def amount(size: float) -> str:
        return amount_in_words(size, row["deviation_unit"])

    words = [
        f"{name} {amount(row[name])}"
        + f" (typical {amount(row[f'typical_{name}'])})" * pd.notna(row[f"typical_{name}"])
        for name in ERRORS
        if pd.notna(row[name])
    ]
    stated = {"u": "stated u", "u_systematic": "stated u of its level"}
    words += [f"{title} {amount(row[k])}" for k, title in stated.items() if pd.notna(row.get(k))]
    count = f"{row['n']} point{'s' * int(row['n'] > 1)}"
    return (
        "; ".join(
            [count, *words, *[f"{row['weight']:.1%} of the weight"] * pd.notna(row["weight"])]
        )
        + "."
    )


def _equation(findings: Findings, views: list[View]) -> dict[str, Any]:
    view, points = views[0], views[0].points
    is_outlying = np.isin(points.places, findings.outlying)
    kept = np.arange(len(view.y))
    if findings.answer.nobs > _MOST_POINTS:
        kept = np.union1d(thinned(view.abscissa.x, view.y), np.flatnonzero(is_outlying))
    numbers = np.flatnonzero(points.members)
    named = [name for name in findings.drawing.get("series", ()) if name in points.names] or None
    rows, files = findings.rows_of(points.places[kept])
    file_numbers, file_names = pd.factorize(np.array(files, object))
    return {
        "key": points.keys[0],
        "remarks": [*filter(None, [*points.remarks, thinning_remark(len(kept), len(view.y))])],
        "label": findings.drawing.get("ylabel", view.name),
        "definition": "" if "ylabel" in findings.drawing else view.definition,
        "unit": view.scale.unit,
        "named": numbers[Marks.of(points, named).picked].tolist(),
        "series": numbers[points.owner[kept]].tolist(),
        "rows": rows,
        "files": file_names.tolist(),
        "fileOf": file_numbers.tolist() if any(files) else None,
        "outlying": np.flatnonzero(is_outlying[kept]).tolist(),
        "values": [
            {"name": name, "unit": unit or "", "values": rounded(values[kept], 12)}
            for name, unit, values in view.values
        ],
        "curve": rounded(view.curve[kept], _digits(view.curve, view.values[-1][2])),
        "y": rounded(view.y[kept], 4),
        "views": [_view(findings, each, kept) for each in views],
    }


def _digits(curve: Array, measured: Array) -> int:
    """Return the digits of the curve that show how a typical point differs from it."""
    with np.errstate(all="ignore"):
        ratio = np.median(np.abs(curve)) / np.median(np.abs(measured - curve))
        return int(np.clip(np.nan_to_num(np.log10(ratio)) + 3, 4, 15))


def _view(findings: Findings, view: View, kept: Array) -> dict[str, Any]:
    abscissa, choices = view.abscissa, findings.drawing
    across, upwards = view.limits(choices.get("xlim"), choices.get("ylim"))
    # An axis that is one of the columns is not written twice.
    same = [k for k, (*_, values) in enumerate(view.values) if np.array_equal(values, abscissa.x)]
    found = {
        "label": choices.get("xlabel", abscissa.name),
        "x": same[0] if same else rounded(abscissa.x[kept], 12),
        "bySeries": view.is_by_series,
        "logarithmic": view.is_logarithmic and min(across) > 0,
        "across": across,
        "upwards": upwards,
        "remark": view.remark,
    }
    if abscissa.trace is None or view.band is None:
        return found
    lower, upper = (rounded(edge, 4) for edge in view.band)
    band = {"x": rounded(abscissa.trace.x, 12), "lower": lower, "upper": upper}
    return found | {"band": band, "without": _without(findings, view)}


def _without(findings: Findings, view: View) -> dict[str, Any] | None:
    """Return the curve and its limits without each series, as deviations from the full curve."""
    trace, scale = view.abscissa.trace, view.scale
    assert trace is not None
    places = np.unique(np.linspace(0, len(trace.x) - 1, _TRACE_POINTS).round().astype(int))
    influence = findings.influence(trace.at.iloc[places].reset_index(drop=True))
    if influence is None:
        return None
    full = scale.measured.from_left(trace.limits.estimate, trace.rows)[places]
    by_series = influence.groupby(influence.columns[0], sort=False)
    sizes = influence["change"].abs().groupby(influence.iloc[:, 0], sort=False).max()
    curves = {}
    for name in sizes[sizes > _VISIBLE_CHANGE].nlargest(_MOST_LEFT_OUT).index:
        own = by_series.get_group(name)[["value", "lower", "upper"]].to_numpy(float).T
        curves[findings.sources.index.get_loc(name)] = [
            rounded(scale.scaled(values - full, full), 3)
            for values in own
            if np.isfinite(values).any()
        ]
    return {"x": rounded(trace.x[places], 12), "curves": curves}
