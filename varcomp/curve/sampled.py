"""Uncertainty as draws from a posterior, for a curve that may depart from its equation."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.curve.equations import Equations, Function, Rows
from varcomp.curve.packing import packed, rounded, rounded_together, unpacked
from varcomp.curve.uncertainty import Limits, Uncertainty
from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.model.growth import Growth
from varcomp.model.misfit import Axes, Polynomials
from varcomp.model.misfit_terms import DefinedMisfit, Terms

# Rows are taken so many at a time, since each has a value for every draw.
_CHUNK = 500
# A value that more than this share of the draws leave undefined is undefined.
_MOST_UNDEFINED = 0.01
_OUTSIDE_ONE_SD = 0.3173


@dataclass(frozen=True)
class Kind:
    """What belongs to one equation besides its parameters.

    Attributes
    ----------
    variables, axes
        What the misfit and the growth of errors depend on, and their range.
    polynomials, coefficients
        The misfit's functions, and a row of their coefficients for each draw.
    growth, new_errors
        g along the variables, and for each draw the error of a new point where g is 1.
    """

    variables: tuple[Expression, ...]
    axes: Axes
    polynomials: Polynomials
    coefficients: Array
    growth: Growth
    new_errors: Array

    def positions(self, rows: Rows) -> Array:
        """Return where the rows lie within the data's range."""
        values = np.zeros((len(self.axes.lower), len(rows)))
        for row, variable in zip(values, self.variables, strict=False):
            row[:] = rows.evaluate(variable)
        return self.axes.positions(values)


@dataclass(frozen=True)
class Sampled(Uncertainty):
    """Draws of the curve f(θ) + polynomials − J(centre) · tangent.

    The last term takes from the polynomials whatever the equation can follow, so that θ is the
    equation that best follows each drawn curve. Where the polynomials belong to definitions, the
    curve is f(θ − c · tangent, c), which is the same to first order.

    Attributes
    ----------
    draws
        A row of θ for each draw.
    tangent
        For each polynomial of each kind in turn, and then of each definition: a change of θ.
    kinds
        By equation that has data.
    linearised
        Whether f stands for its tangent plane at `centre`, on which the draws were made.
    misfit, coefficients
        The polynomials of the definitions, and a row of c for each draw.
    is_linear
        Whether f is linear in θ, which has no bounds. Its draws then need fewer digits.
    is_rounded
        Draws are rounded once, far below their Monte Carlo error, so that they save compactly.
    caps_errors
        Whether a standard error is held to a third of the 95% interval. Format 2 does not do so.
    """

    kind: ClassVar[str] = "sampled"

    theta: Array
    draws: Array
    centre: Array
    tangent: Array
    kinds: dict[str, Kind]
    linearised: bool
    misfit: DefinedMisfit = field(default_factory=DefinedMisfit)
    coefficients: Array = field(default_factory=lambda: np.empty((0, 0)))
    is_linear: bool = False
    is_rounded: bool = False
    caps_errors: bool = True

    def __post_init__(self) -> None:
        if self.is_rounded:
            return
        own = self.coefficients.reshape(len(self.draws), len(self.misfit.names))
        draws, own, *others = rounded_together(
            self.draws,
            own,
            *(kind.coefficients for kind in self.kinds.values()),
            is_linear=self.is_linear,
        )
        kinds = {
            key: replace(kind, coefficients=each, new_errors=rounded(kind.new_errors))
            for (key, kind), each in zip(self.kinds.items(), others, strict=True)
        }
        vars(self).update(draws=draws, coefficients=own, kinds=kinds, is_rounded=True)

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the draws."""
        deviations = self.draws - self.draws.mean(axis=0)
        deviations *= quotient(self._limits(self.draws, 0.05).se, self.draws.std(axis=0, ddof=1))
        return deviations.T @ deviations / (len(self.draws) - 1)

    @property
    def has_misfit(self) -> bool:
        """Whether the curve may depart from its equation."""
        return bool(len(self.tangent))

    def parameters(self, alpha: float, method: str | None = None) -> Limits:
        """Return the parameters, with quantiles of their draws."""
        if method is not None:
            raise VarcompError(
                f"The method {method!r} is for a fit. The limits of an evaluation are quantiles "
                "of its draws."
            )
        return self._limits(self.draws, alpha)._replace(estimate=self.theta)

    def curve(self, rows: Rows, alpha: float) -> Limits:
        """Return the curve and its band."""
        limits = self.band(rows, alpha)
        return limits if self.has_misfit else limits._replace(estimate=self.estimate(rows))

    def band(self, rows: Rows, alpha: float) -> Limits:
        """Return the median of the drawn curves, and their quantiles."""
        found = [self._limits(self.curves(part), alpha) for part in _chunks(rows)]
        return Limits(*np.concatenate(found, axis=1))

    def estimate(self, rows: Rows) -> Array:
        """Return the curve. Without a misfit it is the equation, to the last digit."""
        return super().estimate(rows) if self.has_misfit else rows.right.values(self.theta)

    def new_series(self, rows: Rows, alpha: float) -> Limits:
        """Return the band for a point from a new series that is typical of its kind."""
        if rows.key not in self.kinds:
            raise VarcompError(
                f"No series measured {rows.key}, so nothing shows a new one's errors."
            )
        kind, found = self.kinds[rows.key], []
        for part in _chunks(rows):
            errors = kind.new_errors[:, None] * kind.growth.at(kind.positions(part))
            drawn = self.curves(part) + errors
            # Such errors need have no variance, so theirs is that of a normal with the same core.
            core = self._limits(drawn, _OUTSIDE_ONE_SD)
            found.append(self._limits(drawn, alpha)._replace(se=(core.upper - core.lower) / 2))
        return Limits(*np.concatenate(found, axis=1))._replace(estimate=self.estimate(rows))

    def derive(self, quantity: Function, alpha: float) -> Limits:
        """Return a function of the published parameters, with quantiles of its draws."""
        limits = self._limits(self._at_draws(quantity), alpha)
        return limits._replace(estimate=quantity.values(self.theta))

    def variables(self, key: str) -> tuple[Expression, ...]:
        """Return the expressions along which the curve may depart from the equation `key`."""
        kind = self.kinds.get(key)
        return kind.variables if kind and len(kind.polynomials) else ()

    def curves(self, rows: Rows) -> Array:
        """Return every drawn curve at some rows."""
        if self.misfit.names:
            function = rows.right_with(self.misfit)
            draws = np.hstack([self.draws - self._followed, self.coefficients])
            if not (self.linearised or function.is_linear):
                return function.values(draws)
            return _on_plane(function, np.append(self.centre, 0 * self.coefficients[0]), draws)
        values, kind = self._at_draws(rows.right), self.kinds.get(rows.key)
        if kind and len(kind.polynomials):
            values = values + kind.coefficients @ kind.polynomials.at(kind.positions(rows))
        if self.has_misfit:
            values = values - self._followed @ rows.right.linearise(self.centre)[1].T
        return values

    def _at_draws(self, function: Function) -> Array:
        if not self.linearised:
            return function.values(self.draws)
        return _on_plane(function, self.centre, self.draws)

    @cached_property
    def _followed(self) -> Array:
        of_kinds = (kind.coefficients for kind in self.kinds.values())
        return np.hstack([*of_kinds, self.coefficients]) @ self.tangent

    def _limits(self, draws: Array, alpha: float) -> Limits:
        return _summarised(draws, alpha, self.caps_errors)

    def to_plain(self) -> dict[str, Any]:
        """Return the draws, and all that turns them into curves."""
        kinds = {
            key: _plain_terms([each.text for each in kind.variables], kind.axes, kind.polynomials)
            | {
                "coefficients": packed(kind.coefficients),
                "growth": vars(kind.growth),
                "new_errors": packed(kind.new_errors),
            }
            for key, kind in self.kinds.items()
        }
        return {
            "theta": self.theta,
            "draws": packed(self.draws),
            "centre": self.centre,
            "tangent": packed(self.tangent.ravel()),
            "kinds": kinds,
            "linearised": self.linearised,
            "caps_errors": self.caps_errors,
            "misfit": {k: _plain_terms(**vars(each)) for k, each in self.misfit.terms.items()},
            "coefficients": packed(self.coefficients),
        }

    @classmethod
    def from_plain(cls, content: dict[str, Any], equations: Equations) -> "Sampled":
        """Rebuild the draws of a saved answer. Numbers that do not fit are a `ValueError`."""
        size = len(equations.free)
        theta, centre = (unpacked(content[key], size) for key in ("theta", "centre"))
        draws = unpacked(content["draws"], None, size)
        kinds = {}
        for key, kind in content["kinds"].items():
            terms = _terms(kind)
            kinds[key] = Kind(
                tuple(map(equations.expression, terms.variables)),
                terms.axes,
                terms.polynomials,
                unpacked(kind["coefficients"], len(draws), len(terms.polynomials)),
                Growth(
                    **{name: np.array(values, float) for name, values in kind["growth"].items()}
                ),
                unpacked(kind["new_errors"], len(draws)),
            )
        # Format 2 has no misfit of definitions.
        misfit = DefinedMisfit({k: _terms(each) for k, each in content.get("misfit", {}).items()})
        own = unpacked(content.get("coefficients", []), len(draws), len(misfit.names))
        count = len(misfit.names) + sum(len(kind.polynomials) for kind in kinds.values())
        tangent = unpacked(content["tangent"], count, size)
        linearised = bool(content["linearised"])
        return cls(
            theta,
            draws,
            centre,
            tangent,
            kinds,
            linearised,
            misfit,
            own,
            is_rounded=True,
            caps_errors=bool(content.get("caps_errors")),
        )


def _plain_terms(variables: Sequence[str], axes: Axes, polynomials: Polynomials) -> dict[str, Any]:
    return {"variables": variables, "axes": vars(axes), "degrees": polynomials.degrees}


def _terms(content: dict[str, Any]) -> Terms:
    axes = Axes(**{name: np.array(values) for name, values in content["axes"].items()})
    degrees = np.array(content["degrees"], int).reshape(len(content["degrees"]), len(axes.lower))
    return Terms(tuple(content["variables"]), axes, Polynomials(degrees))


def _on_plane(function: Function, centre: Array, draws: Array) -> Array:
    values, gradients = function.linearise(centre)
    return values + (draws - centre) @ gradients.T


def _chunks(rows: Rows) -> Iterator[Rows]:
    # A Python function may work on all its rows together, as an integrator does.
    size = _CHUNK if isinstance(rows.equation.right, Expression) else len(rows)
    for first in range(0, len(rows), size):
        yield rows.only(np.arange(first, min(first + size, len(rows))))


def _summarised(draws: Array, alpha: float, caps_errors: bool) -> Limits:
    """Summarise each column."""
    ordered = np.where(np.isfinite(draws), draws, np.nan).T.copy()
    # Sorting is quicker than NumPy's quantiles, and puts the undefined values last.
    ordered.sort(axis=1)
    counts = len(draws) - np.isnan(ordered).sum(axis=1)
    places = np.outer(np.maximum(counts - 1, 0), [0.5, alpha / 2, 1 - alpha / 2, 0.025, 0.975])
    below, above = (
        np.take_along_axis(ordered, end(places).astype(int), axis=1) for end in (np.floor, np.ceil)
    )
    middle, lower, upper, low, high = (below + (above - below) * (places % 1)).T
    usable = counts >= (1 - _MOST_UNDEFINED) * len(draws)
    ordered[~usable] = 0.0
    se = (np.std if (counts == len(draws)).all() else np.nanstd)(ordered, axis=1, ddof=1)
    if caps_errors:
        # Heavy tails have no variance, and that of their draws is set by the farthest few.
        se = np.minimum(se, (high - low) / 3)
    return Limits(*np.where(usable, [middle, se, lower, upper], np.nan))
