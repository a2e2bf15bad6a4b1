"""What the chains hand back."""

from dataclasses import dataclass

from varcomp.arrays import Array
from varcomp.sampling.convergence import Mixing
from varcomp.sampling.tally import Trust


@dataclass(frozen=True)
class Posterior:
    """The draws, shaped (chains, draws, ...), and what was learnt on the way.

    Attributes
    ----------
    misfit
        The coefficients of the polynomials, in the units of the data.
    tangent
        What each polynomial is less, as a change of the parameters at `centre`. This leaves the
        misfit nothing that the equation could follow.
    weights
        Of the values, in following the curve: inverse variances, evenly over the range.
    exact
        False if a non-linear equation was too slow for more than its tangent plane.
    lost
        The share of proposed curves that no parameters give.
    """

    theta: Array
    misfit: Array
    new_errors: Array
    centre: Array
    tangent: Array
    weights: Array
    trust: Trust
    mixing: Mixing
    exact: bool
    lost: float
