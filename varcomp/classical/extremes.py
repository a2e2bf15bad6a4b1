"""The least and the greatest value of a formula while each input stays within its bounds."""

from itertools import product

import numpy as np

from varcomp.classical.inputs import Measurand
from varcomp.classical.record import Interval
from varcomp.classical.samples import is_rounding_noise
from varcomp.errors import VarcompError

_MOST_INPUTS_FOR_CORNERS = 12
_INNER_POINTS = 4096
# At a true extreme the formula cannot rise this many times its whole range across the box.
_POLE_STEEPNESS = 20


def extremes(measurand: Measurand) -> Interval:
    """Search the box of the inputs: its corners, a net of inner points, then downhill from those.

    The corners settle a monotonic formula. The rest finds extremes inside, as of x² about 0.
    """
    from scipy import optimize
    from scipy.stats import qmc

    size = len(measurand.names)
    width = measurand.below + measurand.above

    def point(place: np.ndarray) -> np.ndarray:
        return measurand.values + (width * place - measurand.below)

    def at(places: np.ndarray) -> np.ndarray:
        points = point(np.atleast_2d(places))
        values = measurand.at(points)
        if (bad := np.flatnonzero(~np.isfinite(values))).size:
            raise _unbounded(measurand, points[bad[0]])
        return values

    # The net overhangs the box and is clipped, so that it covers the faces too.
    inner = qmc.Halton(size, scramble=False).random(_INNER_POINTS)
    net = [measurand.below / width, *np.clip(1.2 * inner - 0.1, 0, 1)]
    if size <= _MOST_INPUTS_FOR_CORNERS:
        net += product((0.0, 1.0), repeat=size)
    places = np.array(net)
    values = at(places)
    spread = np.ptp(values)
    if is_rounding_noise(spread, values):
        return Interval(float(values.min()), float(values.max()))

    def extreme(sign: int) -> float:
        def depth(place: np.ndarray) -> tuple[float, np.ndarray]:
            slope = np.nan_to_num(measurand.gradient(point(place)), posinf=0, neginf=0)
            return sign * (at(place)[0] - values[0]) / spread, sign * slope * width / spread

        start = places[np.argmin(sign * values)]
        place = optimize.minimize(depth, start, jac=True, bounds=[(0, 1)] * size, tol=1e-14).x
        slope = depth(place)[1]
        held_by_bound = np.where(slope > 0, place == 0, place == 1)
        if np.any(np.abs(slope[~held_by_bound]) > _POLE_STEEPNESS):
            raise _unbounded(measurand, point(place))
        return float(sign * (sign * at(np.array([start, place]))).min())

    return Interval(extreme(1), extreme(-1))


def _unbounded(measurand: Measurand, point: np.ndarray) -> VarcompError:
    return VarcompError(
        f"The formula is undefined or has a pole near {measurand.describe(point)}, which is within "
        "the inputs' bounds, so the result has no bounds."
    )
