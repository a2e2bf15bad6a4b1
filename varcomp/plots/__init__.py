"""Figures of an answer. Each function draws on the axes given, or on new ones, and returns them.

New figures are not registered with pyplot. Write one with `save`, or show it in a notebook as
``ax.figure``.
"""

from varcomp.plots.by_series import boxes, tilt_shift
from varcomp.plots.canvas import save
from varcomp.plots.curves import curve
from varcomp.plots.deviation import deviations
from varcomp.plots.intervals import forest, methods
from varcomp.plots.quantiles import normal

__all__ = ["boxes", "curve", "deviations", "forest", "methods", "normal", "save", "tilt_shift"]
