"""Which error prior belongs to each kind of measurement, and what it says of that data."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import VarcompError
from varcomp.evaluation.error_priors.prior import ErrorPrior, error_prior_from
from varcomp.evaluation.problem import EvaluationProblem
from varcomp.io.headers import Meaning
from varcomp.io.units import convert, meaning_of
from varcomp.model.binding import name_expression
from varcomp.model.catalogue.equations import is_name, look_up
from varcomp.model.catalogue.families import FAMILIES
from varcomp.sampling.groups import Groups
from varcomp.sampling.priors import PARENTS, Knowledge

# How ln p of a vapour and ln ρ of a liquid change in a kelvin. A gas and a solid change far less.
_SLOPES = {"vapour-pressure": (0.004, 1.0), "liquid-density": (-0.01, -0.00025)}
_NUDGE = 1e-6
# A series shows a slope if its ln T has this standard deviation.
_LEAST_RANGE = 0.005


@dataclass(frozen=True)
class Quantity:
    """The measured column of one kind.

    Attributes
    ----------
    values, gain
        At each point: the column, and the change of the left-hand side for a unit of it.
    series, sigma
        The series of each point, and the typical stated uncertainty of the left-hand side.
    temperatures
        In kelvin, if the curve runs along one column and that states a unit of temperature.
    """

    meaning: Meaning
    values: Array
    gain: Array
    series: Groups
    sigma: float
    temperatures: Array | None

    @classmethod
    def of(cls, problem: EvaluationProblem, kind: int) -> "Quantity | None":
        """Find the column that the left-hand side transforms; None if it is not plain which."""
        data = problem.observations
        equation, points = list(problem.equations.values())[kind], data.point_kinds.index == kind
        inputs = problem.selection.source.only(np.flatnonzero(points)).inputs([equation.left])
        names = problem.scope.columns_of(equation.left)
        if len(names) > 1:
            others = problem.scope.columns_of(equation.right)
            names = [name for name in names if name not in others and np.ptp(inputs[name]) > 0]
        if len(names) != 1:
            return None
        values, inputs = inputs[names[0]], problem.scope.constants | problem.scope.fixed | inputs
        gain = np.abs(equation.left.differentiate(inputs, names)[1][names[0]]) * np.ones(
            len(values)
        )
        meaning = meaning_of(problem.arguments.data, problem.scope.columns[names[0]])
        series = Groups(np.unique(data.series.index[points], return_inverse=True)[1])
        sigma = data.typical(data.series_sigma)[kind]
        return cls(meaning, values, gain, series, sigma, _temperatures(problem, kind))

    def in_unit(self, unit: str | None) -> "Quantity":
        """Return the quantity in another unit, where both are known. A logarithm is undone."""
        meaning, values, gain = self.meaning, self.values, self.gain
        if meaning.is_logarithm:
            base = np.log(10) if "10" in meaning.function else 1.0
            values = np.exp(values * base / meaning.factor)
            gain = gain * meaning.factor / (base * values)
        elif not meaning.function:
            values, gain = values / meaning.factor, gain * meaning.factor
        if unit and meaning.unit:
            step = _NUDGE * np.abs(values).max()
            values, nudged = (convert(each, meaning.unit, unit) for each in (values, values + step))
            gain = gain * step / (nudged - values)
        return replace(self, values=values, gain=gain)

    @cached_property
    def log_values(self) -> Array:
        """The logarithm of each value. One that has none is taken to be like the least that has."""
        return np.log(np.maximum(self.values, self.values[self.values > 0].min()))

    def log_gain(self, relative: bool) -> Array:
        """Return ln of what turns an error, relative or not, into one of the left-hand side."""
        return np.log(self.gain) + (self.log_values if relative else 0.0)

    def log_values_within(self, prior: ErrorPrior) -> Array:
        """Return ln of the values, held to the archive's range, beyond which errors level off."""
        _, _, lowest, highest = prior.covariates["log_value"]
        if prior.unit and not self.meaning.unit:
            logs = self.log_values - self.log_values.mean()
            return np.clip(logs, (lowest - highest) / 2, (highest - lowest) / 2)
        return np.clip(self.log_values, lowest, highest)

    def seen_by(self, prior: ErrorPrior) -> dict[str, float]:
        """Return the covariates as a prior takes them."""
        seen = self.covariates(prior.relative)
        if prior.unit and not self.meaning.unit:
            seen.pop("log_value", None)
        elif prior.relative:
            seen["log_value"] = float(self.log_values_within(prior).mean())
        return seen

    def covariates(self, relative: bool) -> dict[str, float]:
        """Return those that this data shows."""
        seen = {}
        if relative:
            spreads = np.sqrt(self.series.mean(self.series.centred(self.log_values) ** 2))
            seen["log_value"] = float(self.log_values.mean())
            if spreads.any():
                seen["log_spread"] = float(np.log(np.median(spreads[spreads > 0])))
        if self.temperatures is not None:
            logs = np.log(self.temperatures)
            seen["log_temperature"] = float(logs.mean())
            logs = self.series.centred(logs)
            squares, products = self.series.mean(
                np.array([logs, self.log_values if relative else 0 * logs]) * logs
            )
            is_sloped = (squares > _LEAST_RANGE**2) & (products != 0)
            if is_sloped.any():
                seen["log_slope"] = float(np.median(np.log(abs(products / squares)[is_sloped])))
        if self.sigma > 0:
            seen["log_sigma"] = float(np.log(self.sigma) - self.log_gain(relative).mean())
        return seen


def _along(problem: EvaluationProblem, kind: int) -> list[tuple[Meaning, Array]]:
    """Return the columns along which a kind's curve runs."""
    variables, scope = list(problem.variables.values())[kind], problem.scope
    points = np.flatnonzero(problem.observations.point_kinds.index == kind)
    source = problem.selection.source.only(points)
    return [
        (
            meaning_of(problem.arguments.data, scope.columns[name]),
            source.evaluate(name_expression(name)),
        )
        for name in {name for each in variables for name in scope.columns_of(each)}
    ]


def _temperatures(problem: EvaluationProblem, kind: int) -> Array | None:
    with suppress(VarcompError, ValueError):
        ((meaning, values),) = _along(problem, kind)
        if meaning.unit and meaning.is_plain and not meaning.is_difference:
            kelvin = convert(values, meaning.unit, "K")
            return kelvin if (kelvin > 0).all() else None
    return None


def knowledge(prior: ErrorPrior, quantity: Quantity) -> Knowledge:
    """Return what a prior says of a quantity that is in its unit, on the left-hand side's scale."""
    seen, log_growth = quantity.seen_by(prior), quantity.log_gain(prior.relative)
    priors, log_gain = prior._for(seen), log_growth.mean()
    for name in priors.keys() & {"log_scatter", *PARENTS}:
        priors[name] = priors[name]._replace(
            mean=priors[name].mean + (1 - priors[name].slope) * log_gain
        )
    if prior.relative:
        log_growth = log_growth + prior.growth_power * quantity.log_values_within(prior)
    shift = priors["log_shift"]
    return Knowledge(
        priors,
        log_growth - log_growth.mean(),
        counts_sigma=bool(prior.with_sigma) and quantity.sigma > 0,
        shared=prior.shared * np.exp(shift.mean + shift.slope * priors["log_scatter"].mean),
        short_share=prior.short_share,
    )


def error_priors(problem: EvaluationProblem) -> list[tuple[ErrorPrior | None, Knowledge]]:
    """Return, for each kind, the error prior that applies to it and what that says."""
    wanted, count = (
        error_prior_from(problem.options.error_prior),
        len(problem.equations),
    )
    found: list[tuple[ErrorPrior | None, Knowledge]] = [(None, Knowledge())] * count
    if wanted is None:
        return found
    reason = "the left-hand side is no function of one measured column."
    for kind in range(count):
        if (quantity := Quantity.of(problem, kind)) is None:
            continue
        prior = (
            wanted
            if isinstance(wanted, ErrorPrior)
            else error_prior_from(_evident(problem, kind, quantity))
        )
        if not isinstance(prior, ErrorPrior):
            continue
        try:
            found[kind] = prior, knowledge(prior, _comparable(quantity, prior, count > 1))
        except VarcompError as error:
            reason = str(error)
    if isinstance(wanted, ErrorPrior) and not any(prior for prior, _ in found):
        raise VarcompError(f"The error prior {wanted.name} does not suit this data: {reason}")
    return found


def _comparable(quantity: Quantity, prior: ErrorPrior, is_one_of_several: bool) -> Quantity:
    name, unit = quantity.meaning.name, quantity.meaning.unit
    if prior.unit and not unit and (is_one_of_several or not prior.relative):
        raise VarcompError(f"it is for values in {prior.unit}, and {name} states no unit.")
    converted = quantity.in_unit(prior.unit)
    if quantity.meaning.function not in ("", "ln", "log10") or not (converted.gain > 0).all():
        raise VarcompError(
            f"it is not plain how {quantity.meaning.header} follows from the property."
        )
    if prior.relative and np.median(converted.values) <= 0:
        raise VarcompError(f"its errors are relative, and {name} is not positive.")
    return converted


def _evident(problem: EvaluationProblem, kind: int, quantity: Quantity) -> str | None:
    """Return the name of a bundled prior, if names, unit and trend all speak for its property."""
    meaning, columns = quantity.meaning, _along(problem, kind)
    model = problem.arguments.model
    is_vapour = is_name(model) and look_up(model)[0] in FAMILIES["any-vapour-pressure"]
    is_named = bool(re.search("sat|vap|liq", meaning.header.casefold()))
    if (is_vapour and (meaning.quantity in ("p", "value") or meaning.unit)) or (
        meaning.quantity == "p" and (meaning.unit or is_named)
    ):
        name = "vapour-pressure"
    elif meaning.quantity == "rho":
        name = "liquid-density"
    else:
        return None
    if len(columns) != 1 or (quantity.values <= 0).all():
        return name if is_named and not columns else None
    ((along, T),) = columns
    if not is_vapour and along.quantity != "t":
        return None
    order = np.argsort(T)
    colder, warmer = order[: len(T) // 2], order[len(T) - len(T) // 2 :]
    if not np.ptp(T):
        return name if is_vapour or is_named else None
    with suppress(VarcompError, ValueError):
        logs, apart = quantity.in_unit(None).log_values, T[warmer] > T[colder]
        slope = np.median((logs[warmer] - logs[colder])[apart] / (T[warmer] - T[colder])[apart])
        return name if is_vapour or _SLOPES[name][0] < slope < _SLOPES[name][1] else None
    return None
