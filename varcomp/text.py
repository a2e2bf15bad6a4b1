"""Plain text and strict JSON, laid out the same way by every result."""

import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

WIDTH = 100
JSON_FORMAT = 1


def columns(rows: Sequence[Sequence[str]], left: int = 1) -> str:
    """Align rows of cells: the first `left` columns to the left, the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if place < left else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def paragraph(text: str, lead: str = "") -> str:
    """Wrap text to the screen, hanging it after `lead`."""
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def strict_json(content: object) -> str:
    """Write JSON that any parser reads: ``null`` stands for NaN and infinity."""
    return json.dumps(_plain(content), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
