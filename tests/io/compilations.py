"""Simulated vapour pressures of a few papers, typed in the ways that evaluators keep them."""

import csv
import io
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pandas as pd

# Each unit's value for a temperature in K or a pressure in kPa, from the units' definitions.
FROM_SI = {
    "K": lambda T: T,
    "°C": lambda T: T - 273.15,
    "°F": lambda T: T * 1.8 - 459.67,
    "kPa": lambda p: p,
    "mmHg": lambda p: p / 0.133322387415,
    "bar": lambda p: p / 100,
    "atm": lambda p: p / 101.325,
}
NAMES = ["Smith", "de Vries", "Kim & Lee", "Müller", "Ito"]


def simulated(sizes=(4, 6, 3, 5, 4)):
    rng = np.random.default_rng(3)
    papers = []
    for at, (name, size) in enumerate(zip(NAMES, sizes, strict=False)):
        T = np.round(290 + 4.3 * at + 9.7 * np.arange(size), 2)
        p = np.exp(16.9 - 3800 / (T - 41.7) + rng.normal(0, 0.004) + rng.normal(0, 0.002, size))
        papers.append(pd.DataFrame({"series": name, "T": T, "p": p.round(3), "u": (at + 1) / 50}))
    return pd.concat(papers, ignore_index=True)


@dataclass
class Paper:
    name: str
    heading: list
    rows: list


def typed(data, units, where, uncertainty):
    """Return each paper with its `units` stated in a "header", a "row", a "column" or "nowhere".

    Its uncertainty is in "each" row, given "once", or with the "value".
    """
    papers = []
    for (name, points), (of_T, of_p) in zip(
        data.groupby("series", sort=False), units, strict=False
    ):
        symbol = "t" if of_T != "K" and where == "header" else "T"
        heading = {
            "header": [[f"{symbol} / {of_T}", f"p ({of_p})", "u"]],
            "row": [["T", "p", "u"], [of_T, of_p, None]],
            "column": [["T", "T unit", "p", "p unit", "u"]],
            "nowhere": [["T", "p", "u"]],
        }[where]
        rows = []
        for at, (T, p, u) in enumerate(points[["T", "p", "u"]].to_numpy().tolist()):
            T, p, u = round(FROM_SI[of_T](T), 9), FROM_SI[of_p](p), FROM_SI[of_p](u)
            p = f"{p:.12f} ± {u:.12f}" if uncertainty == "value" else p
            row = [T, of_T, p, of_p] if where == "column" else [T, p]
            rows.append([*row, None if uncertainty == "once" and at else u])
        if uncertainty == "value":
            heading, rows = [row[:-1] for row in heading], [row[:-1] for row in rows]
        papers.append(Paper(name, heading, rows))
    return papers


def sheet_each(papers):
    return {paper.name: paper.heading + paper.rows for paper in papers}


def side_by_side(papers, gap=1, label_at=0):
    width = len(papers[0].rows[0])
    strips = [[[None] * label_at + [it.name], *it.heading, *it.rows] for it in papers]
    rows = [
        [cell for part in parts for cell in [*part, *[None] * (width + gap)][: width + gap]]
        for parts in zip_longest(*strips, fillvalue=[])
    ]
    return {"Data": [["Simulated pressures"], [], *rows]}


def touching(papers):
    return side_by_side(papers, gap=0)


def centred(papers):
    return side_by_side(papers, gap=0, label_at=1)


def under_titles(papers):
    rows = [row for it in papers for row in [[it.name], *it.heading, *it.rows, []]]
    return {"Data": [["Simulated pressures"], *rows]}


def labelled(papers, labels=lambda paper: [paper.name]):
    """One table with a series column. Its heading comes again wherever it changes."""
    rows, last = [], None
    for paper in papers:
        if paper.heading != last:
            fresh = paper.heading[last is not None and len(last) > 1 :]
            rows += [["series" if row is paper.heading[0] else None, *row] for row in fresh]
        rows += [[label, *row] for label, row in zip_longest(labels(paper), paper.rows)]
        last = paper.heading
    return {"Data": rows}


def every_row(papers):
    return labelled(papers, lambda paper: [paper.name] * len(paper.rows))


def one_repeated(papers):
    return labelled(papers, lambda paper: [paper.name] * (1 + (paper is papers[1])))


def year_below(papers):
    return labelled(papers, lambda paper: [paper.name, 1950 + len(paper.name)])


def method_below(papers):
    return labelled(papers, lambda it: [it.name, *["Ebulliometry"] * (it is not papers[0])])


LAYOUTS = [
    sheet_each,
    side_by_side,
    touching,
    centred,
    under_titles,
    labelled,
    every_row,
    one_repeated,
    year_below,
    method_below,
]


def as_csv(rows, german=False):
    stream, width = io.StringIO(), max(map(len, rows))
    for row in rows:
        cells = ["" if cell is None else str(cell) for cell in [*row, *[None] * width][:width]]
        cells = [cell.replace(".", ",") for cell in cells] if german else cells
        csv.writer(stream, delimiter=";" if german else ",").writerow(cells)
    return stream.getvalue()
