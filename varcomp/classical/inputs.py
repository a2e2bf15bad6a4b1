"""A formula with its uncertain inputs, checked and ready for any method of propagation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from varcomp.checks import non_negative, number
from varcomp.errors import Note, VarcompError, did_you_mean, listing
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import CONSTANTS, parse

Input = float | tuple[float, float] | tuple[float, float, float]
Correlations = Mapping[tuple[str, str], float]

_EIGENVALUE_NOISE = 1e-10


class Fit(Protocol):
    """Anything that has estimated parameters."""

    @property
    def params(self) -> Any:
        """The estimates, by name."""

    def cov_params(self) -> Any:
        """Return their covariance, labelled or in the same order."""


class Quantity(NamedTuple):
    """A value with its errors on each side, which are equal except for the method ``bounds``."""

    value: float
    below: float
    above: float


@dataclass(frozen=True)
class Measurand:
    """A formula as a function of those inputs that it uses and that have an error."""

    expression: Expression
    exact: dict[str, float]
    names: list[str]
    values: np.ndarray
    below: np.ndarray
    above: np.ndarray
    correlation: np.ndarray
    notes: tuple[Note, ...]

    def at(self, points: np.ndarray) -> np.ndarray:
        """Evaluate the formula at points whose last axis runs over the inputs."""
        return np.broadcast_to(self.expression.evaluate(self._named(points)), points.shape[:-1])

    def gradient(self, point: np.ndarray) -> np.ndarray:
        """Return the exact derivatives at one point."""
        _, derivatives = self.expression.differentiate(self._named(point), self.names)
        return np.array([derivatives[name] for name in self.names], dtype=float)

    def normal_errors(self, random: np.random.Generator, count: int) -> np.ndarray:
        """Draw rows of errors, with the inputs' standard uncertainties and correlations."""
        # An eigenvalue root, because Cholesky's fails at a correlation of exactly ±1.
        spectrum, axes = np.linalg.eigh(self.correlation)
        root = axes * np.sqrt(spectrum.clip(min=0))
        return self.above * (random.standard_normal((count, len(self.names))) @ root.T)

    def describe(self, point: np.ndarray) -> str:
        """Write a point as ``a = 2 and b = 3``."""
        named = self._named(point)
        return listing(f"{name} = {named[name]:.6g}" for name in self.expression.names)

    def _named(self, points: np.ndarray) -> dict[str, Any]:
        return self.exact | dict(zip(self.names, points.T, strict=True))


def read_measurand(
    formula: str,
    inputs: Mapping[str, Input],
    method: str,
    correlations: Correlations,
    fit: Fit | None,
) -> Measurand:
    """Check what `propagate` was given."""
    expression = parse(formula)
    if expression.matches:
        raise VarcompError(f"{formula} compares text, but the inputs of a propagation are numbers.")
    if not isinstance(inputs, Mapping):
        raise VarcompError(
            "inputs must be a dict such as {'a': (2, 0.1)}. Pass a fit's result as fit=result."
        )
    given = {name: read_input(name, entry, method) for name, entry in inputs.items()}
    pairs = _checked_pairs(correlations, given)
    notes = []
    params = pd.Series() if fit is None else _parameters(fit)
    if fit is not None:
        used = [name for name in expression.names if name in params.index]
        if twice := [name for name in used if name in given]:
            raise VarcompError(f"{listing(twice)} is given both as an input and by the fit.")
        errors, correlation = _errors_of_fit(fit, used)
        given |= {name: Quantity(params[name], errors[name], errors[name]) for name in used}
        pairs |= {(a, b): correlation.loc[a, b] for a in used for b in used if a != b}
        message = (
            "The interval takes the fit's standard errors as exactly known, which is too hopeful "
            "with few series. For a function of the parameters alone, result.derive allows for it."
        )
        notes += [Note("normal_interval", message)] if used else []

    for name in expression.names:
        if name in given:
            continue
        if name not in CONSTANTS:
            known = [*given, *params.index]
            raise VarcompError(
                f"The formula uses {name!r}, which has no value.{did_you_mean(name, known)}"
            )
        given[name] = Quantity(CONSTANTS[name], 0.0, 0.0)
        if name != "pi":
            notes.append(Note("constant", f"{name} is taken as the constant {CONSTANTS[name]}."))

    names = [name for name in expression.names if given[name].below or given[name].above]
    exact = {name: given[name].value for name in expression.names if name not in names}
    values, below, above = np.array([given[name] for name in names]).reshape(-1, 3).T
    matrix = _correlation_matrix(names, pairs)
    return Measurand(expression, exact, names, values, below, above, matrix, tuple(notes))


def read_input(name: str, entry: Any, method: str) -> Quantity:
    """Read ``value``, ``(value, error)`` or ``(value, below, above)``."""
    parts = list(entry) if isinstance(entry, tuple | list | np.ndarray) else [entry, 0.0]
    if len(parts) != 2 and (len(parts), method) != (3, "bounds"):
        raise VarcompError(
            f"The input {name!r} must be a number or (value, uncertainty). Unequal errors, "
            "(value, below, above), need the method 'bounds'."
        )
    check = number if method == "signed" else non_negative
    errors = [check(part, f"The error of {name!r}") for part in parts[1:]]
    return Quantity(number(parts[0], f"The value of {name!r}"), errors[0], errors[-1])


def to_uncertainties(fit: Fit) -> dict[str, Any]:
    """Return a fit's parameters, by name, as correlated numbers of the `uncertainties` package.

    That package is an optional extra: ``pip install "varcomp[uncertainties]"``.
    """
    try:
        from uncertainties import correlated_values_norm
    except ImportError:
        raise VarcompError(
            'This needs the uncertainties package: pip install "varcomp[uncertainties]".'
        ) from None
    params = _parameters(fit)
    names = list(params.index)
    errors, correlation = _errors_of_fit(fit, names)
    numbers = correlated_values_norm(list(zip(params, errors, strict=True)), correlation.to_numpy())
    return dict(zip(names, numbers, strict=True))


def _parameters(fit: Any) -> pd.Series:
    if not (hasattr(fit, "params") and hasattr(fit, "cov_params")):
        raise VarcompError(
            "fit must be a result of varcomp.fit or varcomp.evaluate, or have params and "
            f"cov_params() as they do, not {type(fit).__name__}."
        )
    if not isinstance(fit.params, pd.Series | Mapping):
        raise VarcompError("The fit's params must have names, as a pandas Series or a dict.")
    return pd.Series(fit.params, dtype=float)


def _errors_of_fit(fit: Fit, names: list[str]) -> tuple[pd.Series, pd.DataFrame]:
    if not getattr(fit, "converged", True):
        raise VarcompError("The fit has not converged, so its errors cannot be propagated.")
    every, whole = _parameters(fit).index, fit.cov_params()
    if np.shape(whole) != (len(every), len(every)):
        raise VarcompError(
            f"The fit has {len(every)} parameters, but a covariance of shape {np.shape(whole)}."
        )
    covariance = pd.DataFrame(whole, every, every).loc[names, names].to_numpy(dtype=float)
    errors = np.sqrt(np.diag(covariance))
    if unknown := [name for name, se in zip(names, errors, strict=True) if not np.isfinite(se)]:
        raise VarcompError(
            f"The fit gives no standard error for {listing(unknown)}; see its notes."
        )
    scale = np.where(errors > 0, errors, 1.0)  # A fixed parameter is correlated with nothing.
    correlation = covariance / scale / scale[:, None]
    np.fill_diagonal(correlation, 1.0)
    return pd.Series(errors, names), pd.DataFrame(correlation, names, names)


def _checked_pairs(correlations: Correlations, given: Mapping[str, Quantity]) -> dict[Any, float]:
    if not isinstance(correlations, Mapping):
        raise VarcompError("correlations must be a dict such as {('a', 'b'): 0.5}.")
    pairs: dict[Any, float] = {}
    for pair, coefficient in correlations.items():
        if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
            raise VarcompError(f"A correlation needs a pair of two different inputs, not {pair!r}.")
        for name in pair:
            if name not in given:
                raise VarcompError(
                    f"A correlation names {name!r}, which is not an input."
                    + did_you_mean(name, given)
                )
        what = f"The correlation of {pair[0]!r} and {pair[1]!r}"
        if abs(number(coefficient, what)) > 1:
            raise VarcompError(f"{what} must lie between -1 and 1, not {coefficient}.")
        if pairs.get(pair, coefficient) != coefficient:
            raise VarcompError(f"{what} is given twice, with different values.")
        pairs[pair] = pairs[pair[::-1]] = float(coefficient)
    return pairs


def _correlation_matrix(names: list[str], pairs: Mapping[Any, float]) -> np.ndarray:
    matrix = np.eye(len(names))
    for (row, column), diagonal in np.ndenumerate(matrix):
        matrix[row, column] = pairs.get((names[row], names[column]), diagonal)
    if names and np.linalg.eigvalsh(matrix)[0] < -_EIGENVALUE_NOISE:
        linked = [name for name, row in zip(names, matrix, strict=True) if np.sum(row != 0) > 1]
        raise VarcompError(
            f"The correlations among {listing(linked)} contradict one another: "
            "no real errors could have them all."
        )
    return matrix
