"""Tables of estimates as the commands print them."""

from collections.abc import Mapping
from typing import Any

from varcomp.layout import columns
from varcomp.rounding import round_result


def estimates_text(title: str, rows: Mapping[str, Any], alpha: float) -> str:
    """Lay out rows that each have ``estimate``, ``se``, ``lower`` and ``upper``."""
    lines = [[title, "Estimate", "Std. error", f"{100 * (1 - alpha):g}% interval"]]
    for name, row in rows.items():
        shown = round_result(row["estimate"], row["se"])
        limits = f"{shown.like(row['lower'])} to {shown.like(row['upper'])}"
        lines.append([name, shown.value, shown.uncertainty, limits])
    return columns(lines)
