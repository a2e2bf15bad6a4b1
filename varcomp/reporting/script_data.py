"""Numbers and users' text as JSON that can stand inside a page."""

import json
from typing import Any

import numpy as np

from varcomp.arrays import Array

# With these escaped, no text can end the element that holds it.
_ESCAPES = {ord(sign): f"\\u{ord(sign):04x}" for sign in "<>&"} | {ord("/"): "\\/"}


def as_script_data(content: dict[str, Any]) -> str:
    """Return compact JSON."""
    return json.dumps(content, separators=(",", ":"), allow_nan=False).translate(_ESCAPES)


def rounded(values: Array, digits: int) -> list[float | None]:
    """Keep so many significant digits, with None for what is not finite."""
    values = np.ravel(values)
    pairs = zip(values.tolist(), np.isfinite(values).tolist(), strict=True)
    return [float(f"{value:.{digits}g}") if is_finite else None for value, is_finite in pairs]
