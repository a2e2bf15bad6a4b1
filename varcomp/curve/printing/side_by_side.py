"""A table of several properties, printed with a row for each temperature, as handbooks have it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from varcomp.rounding import percent, round_result
from varcomp.sections import Section


def side_by_side(
    places: Mapping[str, Sequence[str]], headings: Sequence[str], values: pd.DataFrame, alpha: float
) -> Section | None:
    """Lay out the rows of `Answer.table`, unless most of the cells would stay empty.

    `places` has the printed columns that say where each row is, and `headings` its quantity.
    """
    keys = list(zip(*places.values(), strict=True))
    cells = {
        (key, heading): _cell(value, U) + "*" * is_outside
        for key, heading, value, U, is_outside in zip(
            keys, headings, values["value"], values["U"], values["extrapolated"], strict=False
        )
    }
    lines, quantities = dict.fromkeys(keys), dict.fromkeys(headings)
    if len(quantities) < 2 or 2 * len(cells) <= len(lines) * len(quantities):
        return None
    rows = [[*key, *(cells.get((key, each), "") for each in quantities)] for key in lines]
    caption = f"After ± stands the expanded uncertainty U, half the {percent(1 - alpha)} interval."
    if values["extrapolated"].any():
        caption += " A value with * is extrapolated."
    return Section([[*places, *quantities], *rows], header=True, left=0, caption=caption)


def _cell(value: float, U: float) -> str:
    if not np.isfinite(value):
        return ""
    shown = round_result(value + 0.0, U)
    return f"{shown.value} ± {shown.uncertainty}" if U else shown.value
