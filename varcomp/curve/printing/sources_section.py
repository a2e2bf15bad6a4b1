"""The table of sources as a paper prints it."""

import numpy as np
import pandas as pd

from varcomp.curve.curve import Curve
from varcomp.curve.diagnostics.sources import PERCENT
from varcomp.curve.domain import over_unit
from varcomp.rounding import round_result, significant
from varcomp.sections import Section

_NAMES = {"reference": "Reference", "lab": "Laboratory", "equation": "Equation"}
_SIZES = {
    "u": "u",
    "u_systematic": "u(level)",
    "bias": "Bias",
    "aad": "AAD",
    "max_deviation": "Max",
}
_MEANINGS = {
    "u": "u is the median stated uncertainty of its points.",
    "u_systematic": "u(level) is the stated uncertainty of its level.",
}


def sources_section(curve: Curve, sources: pd.DataFrame) -> Section:
    """Lay out rows of `Assessment.sources`."""
    columns = {"Series": list(map(str, sources.index))}
    columns |= {title: list(sources[name]) for name, title in _NAMES.items() if name in sources}
    left = len(columns)
    columns["Points"] = list(map(str, sources["n"]))
    whole = {short: name for name, short in curve.equations.short_names.items()}
    for name in (label.removesuffix("_min") for label in sources if label.endswith("_min")):
        ends = zip(sources[f"{name}_min"], sources[f"{name}_max"], strict=True)
        columns[curve.domain.heading(whole.get(name, name))] = [_range(*pair) for pair in ends]
    units = set(sources["deviation_unit"])
    unit = next(iter(units)) if len(units) == 1 else None
    for name in filter(sources.__contains__, _SIZES):
        columns[over_unit(_SIZES[name], unit)] = list(map(_size, sources[name]))
    # A bias near 0 needs no more places than the deviations that it is the mean of.
    pairs = zip(sources["bias"], sources["aad"], strict=True)
    columns[over_unit(_SIZES["bias"], unit)] = [
        "" if np.isnan(bias) else round_result(bias, aad).value for bias, aad in pairs
    ]
    if len(units) > 1:
        columns["Unit"] = list(sources["deviation_unit"])
    columns["Weight / %"] = ["" if np.isnan(w) else f"{100 * w:.1f}" for w in sources["weight"]]

    scale = "in percent of the curve" if PERCENT in units else "as differences"
    if units != {PERCENT}:
        scale += (
            ", or as differences where" if PERCENT in units else ", because"
        ) + " the curve passes through 0"
    caption = [
        "Bias is the mean of a series' deviations from the curve, and AAD and Max are the mean "
        f"and the largest of their sizes, {scale}.",
        *(meaning for name, meaning in _MEANINGS.items() if name in sources),
        "Weight is the series' share in setting the curve.",
    ]
    rows = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return Section(rows, header=True, left=left, caption=" ".join(caption))


def _range(low: float, high: float) -> str:
    if np.isnan(low):
        return ""
    ends = dict.fromkeys(f"{float(f'{end:.5g}'):.10g}" for end in (low, high))
    return (" to " if low < 0 else "–").join(ends)


def _size(value: float) -> str:
    return "" if np.isnan(value) else significant(value, 2)
