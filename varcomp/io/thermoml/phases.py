"""Whether an imported table mixes phases, crystal forms or transitions."""

import re

import pandas as pd

from varcomp.errors import Note, listing
from varcomp.io.columns import labels

# A liquid under air and under its own vapour is one state of affairs.
_GAS = re.compile(r"Air at 1 atmosphere|Ideal gas")


def phase_notes(frame: pd.DataFrame) -> list[Note]:
    """Return a note that names the column which tells different phases apart."""
    for column, what in (("phase", "phases"), ("other_phases", "equilibria or transitions, with")):
        names = labels(frame, column)[1] if column in frame.columns else []
        if len({_GAS.sub("Gas", name) for name in names}) > 1:
            message = (
                f"The table holds several {what}: {listing(sorted(names))}. One equation seldom "
                f"fits all; choose by the column {column}."
            )
            return [Note("several_phases", message)]
    return []
