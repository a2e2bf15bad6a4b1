"""The classical laboratory statistics.

Each function returns an immutable record that prints its conclusion and has ``to_json()``.
"""

from varcomp.classical.calibration_fit import calibrate, detection_limit
from varcomp.classical.consensus_value import consensus
from varcomp.classical.inputs import to_uncertainties
from varcomp.classical.interlaboratory import anova_by
from varcomp.classical.misfit import lack_of_fit
from varcomp.classical.one_way import anova, se_of_mean
from varcomp.classical.predicted_scatter import compare_scatter
from varcomp.classical.propagation import propagate
from varcomp.classical.readings import compare_series, replicates
from varcomp.classical.two_points import intercept_bounds, slope_bounds
from varcomp.classical.two_way import two_way_anova

__all__ = [
    "anova",
    "anova_by",
    "calibrate",
    "compare_scatter",
    "compare_series",
    "consensus",
    "detection_limit",
    "intercept_bounds",
    "lack_of_fit",
    "propagate",
    "replicates",
    "se_of_mean",
    "slope_bounds",
    "to_uncertainties",
    "two_way_anova",
]
