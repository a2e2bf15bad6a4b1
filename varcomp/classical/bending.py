"""Whether first order does a formula justice, tried with all its inputs in error at once."""

import numpy as np

from varcomp.arrays import Array
from varcomp.classical.inputs import Measurand
from varcomp.classical.samples import is_rounding_noise
from varcomp.errors import Note, listing
from varcomp.rounding import significant

_TRIALS = 4096
# What first order may miss, as a share of its error: on average over normal errors, of which
# only a part reaches the standard error; in the standard error; and at worst within limits.
_TOLERATED_REMAINDER, _TOLERATED_IN_SE, _TOLERATED_AT_LIMITS = 0.4, 0.1, 0.25
_TOLERATED_UNDEFINED = 0.01
_BLAMED_SHARE = 0.25


def bend_notes(measurand: Measurand, method: str, error: float) -> tuple[Note, ...]:
    """Return a ``nonlinear`` note if the formula leaves its tangent by much of `error`."""
    if not measurand.names:
        return ()
    steps = _trial_errors(measurand, method)
    changes, remainders = _expanded(measurand, steps)
    defined = np.isfinite(remainders)
    advice = "Check it with the method 'monte-carlo' or 'bounds'."
    if (~defined).mean() > _TOLERATED_UNDEFINED * (method == "linear"):
        bent = True
    elif _is_rounding(measurand, remainders[defined]):
        bent = False
    elif method == "linear":
        changes, missed = changes[defined], remainders[defined]
        # Set against the tangent's spread in the same draws, the draws' own luck cancels.
        excess = _spread(changes) - _spread(changes - missed)
        bent = max(_size(missed) / _TOLERATED_REMAINDER, abs(excess) / _TOLERATED_IN_SE) > error
        near = significant(error + excess, 2)
        advice = f"Trial draws give a standard error near {near}; use the method 'monte-carlo'."
    else:
        bent = np.abs(remainders).max() > _TOLERATED_AT_LIMITS * error
    if not bent:
        return ()
    message = (
        "The formula is far from straight within the error of "
        f"{listing(_to_blame(measurand, steps, remainders))}, so first order may mislead. {advice}"
    )
    return (Note("nonlinear", message),)


def _trial_errors(measurand: Measurand, method: str) -> Array:
    """Return errors of the kind that the method assumes. They are the same in every call."""
    if method == "signed":
        return -measurand.above[None]
    random = np.random.default_rng(0)
    if method == "linear":
        half = measurand.normal_errors(random, _TRIALS // 2)
    else:
        # Clipping puts many of them on the faces and corners, where limits are reached.
        places = random.uniform(-2, 2, (_TRIALS // 2, len(measurand.names)))
        half = measurand.above * places.clip(-1, 1)
    return np.concatenate([half, -half])


@np.errstate(all="ignore")
def _expanded(measurand: Measurand, steps: Array) -> tuple[Array, Array]:
    """Return the formula's changes over these steps, and what its tangent leaves of them."""
    centre = measurand.values
    changes = measurand.at(centre + steps) - measurand.at(centre)
    return changes, changes - steps @ measurand.gradient(centre)


def _is_rounding(measurand: Measurand, remainders: Array) -> bool:
    centre = measurand.values
    terms = measurand.gradient(centre) * (np.abs(centre) + np.abs(measurand.above))
    return is_rounding_noise(_size(remainders), np.append(terms, measurand.at(centre)))


def _to_blame(measurand: Measurand, steps: Array, remainders: Array) -> list[str]:
    """Name the inputs without whose error the remainders would be much different."""
    defined = np.isfinite(remainders)
    effects = []
    for others in 1 - np.eye(len(measurand.names)):
        without = _expanded(measurand, steps * others)[1]
        still = np.isfinite(without)
        mended = float((still & ~defined).sum())
        effects.append(_size((without - remainders)[still]) if defined.all() else mended)
    least = _BLAMED_SHARE * max(effects)
    return [name for name, effect in zip(measurand.names, effects, strict=True) if effect >= least]


def _size(values: Array) -> float:
    """Return the root mean square, even of numbers whose squares no double holds."""
    return float(np.hypot.reduce(values, initial=0.0) / np.sqrt(max(values.size, 1)))


def _spread(values: Array) -> float:
    return _size(values - values.mean())
