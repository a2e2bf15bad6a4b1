"""The arguments of `evaluate`, checked against the data and turned into the sampler's arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, listing
from varcomp.evaluation.options import MOST_VARIABLES, Options
from varcomp.evaluation.starts import starting_values
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import parse, quote
from varcomp.model.arguments import Arguments
from varcomp.model.binding import BoundEquation, name_expression
from varcomp.model.copies import Copies, find_copies
from varcomp.model.defined_misfit import Departure
from varcomp.model.problem import Problem, build_problem
from varcomp.model.selection import each_equation
from varcomp.model.stated_uncertainty import in_unit_of_values
from varcomp.model.unit_slips import refuse_mixed_scales
from varcomp.model.variances.hypothesis import Hypothesis
from varcomp.sampling.equation import Equation
from varcomp.sampling.groups import Groups
from varcomp.sampling.observations import Observations

_INFINITY = Expression("inf", (parse("0").steps[0]._replace(leaf=np.inf),))


@dataclass(frozen=True, kw_only=True)
class EvaluationProblem(Problem):
    """A problem, with what `evaluate` knows beyond it.

    Attributes
    ----------
    variables
        By equation: the expressions along which its series tilt.
    priors
        By free parameter: a value and its standard uncertainty.
    labs
        The name of each series' laboratory.
    remarks
        The notes on copies and on stated uncertainties.
    """

    options: Options
    variables: dict[str, tuple[Expression, ...]]
    observations: Observations
    priors: dict[str, tuple[float, float]]
    labs: list[str] | None
    copies: Copies
    remarks: list[Note]

    @cached_property
    def starts(self) -> tuple[Equation, list[Array]]:
        """The equation with its priors, and one or two starts for it."""
        return starting_values(self, self.priors)

    @property
    def misfit(self) -> bool:
        """Whether the curve may depart from the equation."""
        wanted = self.options.misfit
        if wanted is None:
            return not isinstance(self.arguments.model, Mapping)
        return bool(wanted)

    @property
    def users_priors(self) -> dict[str, tuple[float, float]]:
        """The priors, without the weak ones that a ready-made system brings."""
        system = self.arguments._system
        return {k: it for k, it in self.priors.items() if not (system and k in system.weak)}

    @property
    def definitions(self) -> tuple[str | Departure, ...]:
        """Those that may depart from their equations, if the misfit belongs to any."""
        return self.options.misfit if isinstance(self.options.misfit, tuple) else ()


def build_evaluation_problem(
    arguments: Arguments, options: Options, like: EvaluationProblem | None = None
) -> EvaluationProblem:
    """Check the arguments against the data. `like` has another equation for the same data."""
    problem, variables = _problem_and_variables(arguments, options)
    refuse_mixed_scales(problem)
    selection = problem.selection
    series = Groups(np.repeat(np.arange(len(selection.counts)), selection.counts))
    values = np.zeros((max(map(len, variables.values())), len(problem.response)))
    for number, points in each_equation(selection.equation[series.index], len(variables)):
        for row, variable in zip(values, list(variables.values())[number], strict=False):
            row[points] = selection.source.only(points).finite(variable)

    sigma, of_sigma = _stated(problem, options.sigma, "sigma")
    systematic, of_systematic = _stated(problem, options.systematic, "systematic")
    systematic = _by_series(systematic, series)
    labs = None if options.lab is None else _laboratories(problem, options.lab, series)
    lab_groups = None
    if labs is not None:
        pairs = [np.unique(labs, return_inverse=True)[1], selection.equation]
        lab_groups = Groups(np.unique(pairs, axis=1, return_inverse=True)[1].ravel())
    is_alike = like is not None and np.array_equal(like.response, problem.response)
    copies = like.copies if like is not None and is_alike else find_copies(problem)
    kinds = Groups(selection.equation)
    observations = Observations(
        problem.response, series, kinds, lab_groups, values, sigma, systematic, copies.repeated
    )
    _refuse_unmeasured_levels(problem, observations, bool(options.priors))
    notes = [*copies.notes, *of_sigma, *of_systematic, *_unstated(problem, options, observations)]
    return EvaluationProblem(
        **{each.name: getattr(problem, each.name) for each in fields(problem)},
        options=options,
        variables=variables,
        observations=observations,
        priors=_priors(problem, options),
        labs=labs,
        copies=copies,
        remarks=notes,
    )


def _problem_and_variables(
    arguments: Arguments, options: Options
) -> tuple[Problem, dict[str, tuple[Expression, ...]]]:
    # All the variables go in as one, so that a blank in any of them drops its row.
    columns = {str(label).strip() for label in arguments.data.columns}
    texts = [quote(text) if text in columns else text for text in options.x]
    together = (
        " + ".join(f"({text})" for text in texts) if len(texts) > 1 else next(iter(texts), None)
    )
    # A prior says that its name is a parameter, and is a start for it.
    claimed = dict.fromkeys(options.priors, (-np.inf, np.inf)) | arguments.bounds
    claimed = {
        name: ends for name, ends in claimed.items() if "[" not in name or name in arguments.bounds
    }
    problem = build_problem(
        replace(arguments, x=together, bounds=claimed, hypothesis=Hypothesis(tilt=0)),
        informed=options.priors,
    )
    given = tuple(problem.scope.data_expression(text, "x") for text in texts)
    variables = {
        key: given
        if equation.x is not None and equation.x.text == together
        else _default_variables(problem, equation)
        for key, equation in problem.equations.items()
    }
    equations = {
        key: replace(equation, x=next(iter(variables[key]), None))
        for key, equation in problem.equations.items()
    }
    arguments = replace(arguments, x=next(iter(options.x), None))
    return replace(problem, arguments=arguments, equations=equations), variables


def _default_variables(problem: Problem, equation: BoundEquation) -> tuple[Expression, ...]:
    if equation.x is not None:
        return (equation.x,)
    columns = problem.scope.columns_of(equation.right)
    is_text = [
        problem.selection.source.inputs([equation.right])[name].dtype == object for name in columns
    ]
    columns = [name for name, skipped in zip(columns, is_text, strict=True) if not skipped]
    if len(columns) > MOST_VARIABLES:
        raise VarcompError(
            f"{equation.text} uses the columns {listing(columns)}, so say along which of them the "
            f"series tilt, as in x=['{quote(columns[0])}', '{quote(columns[1])}'] (--x, repeated)."
        )
    return tuple(map(name_expression, columns))


def _stated(problem: Problem, given: Any, role: str) -> tuple[Array, list[Note]]:
    """Return a stated uncertainty in each row, which is NaN where a cell is blank."""
    source, scope = problem.selection.source.allowing_infinity(), problem.scope
    if given is None:
        return np.full(len(source), np.nan), []
    if isinstance(given, str) and given not in scope.columns and "inf" not in scope.columns:
        given = parse(given).substitute({"inf": _INFINITY})
    expression, notes = in_unit_of_values(
        scope.data_expression(given, role), role, problem.equations, scope, problem.arguments.data
    )
    values = np.array(source.evaluate(expression), float)
    inputs = source.inputs([expression])
    blank = np.zeros(len(source), bool)
    for name in scope.columns_of(expression):
        blank |= np.isnan(inputs[name])
    is_valid = values >= 0 if role == "systematic" else (values > 0) & np.isfinite(values)
    if (bad := ~is_valid & ~(blank & np.isnan(values))).any():
        wanted = "0 or more" if role == "systematic" else "a positive number"
        raise VarcompError(
            f"{role} is {expression.text}, which must be {wanted} and is "
            f"{values[bad.argmax()]:g} in {source.describe(bad)}. Leave a cell blank where the "
            "paper states none."
        )
    return values, notes


def _by_series(values: Array, series: Groups) -> Array:
    """Average what a series states, in however many of its rows it does so."""
    stated = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        return series.sum(np.where(stated, values, 0)) / series.sum(stated * 1.0)


def _laboratories(problem: Problem, column: str, series: Groups) -> list[str]:
    """Return each series' laboratory. One that names none is taken to stand alone."""
    codes, names = problem.selection.source.labels(column)
    highest = np.maximum.reduceat(codes, series.starts)
    if (differs := (codes >= 0) & (codes != highest[series.index])).any():
        name = problem.series[series.index[differs.argmax()]]
        raise VarcompError(
            f"Series {name} has more than one value in column {column!r}. "
            "Give each part of it a series name of its own."
        )
    return [
        names[code] if code >= 0 else f"({own})"
        for code, own in zip(highest, problem.series, strict=True)
    ]


def _priors(problem: Problem, options: Options) -> dict[str, tuple[float, float]]:
    priors = problem.by_parameter(options.priors)
    for name in priors.keys() & options.priors.keys() - set(problem.free):
        raise VarcompError(f"{name} is fixed and also has a prior. Give it one or the other.")
    return {name: prior for name, prior in priors.items() if name in problem.free}


def _refuse_unmeasured_levels(problem: Problem, data: Observations, has_priors: bool) -> None:
    if np.isinf(data.systematic).all() and not has_priors:
        raise VarcompError(
            "systematic is infinite in every series, so none of them sets the level of the curve. "
            "Give one a finite value, or give a parameter a prior."
        )


def _unstated(problem: Problem, options: Options, data: Observations) -> list[Note]:
    """Say what is assumed of the series that leave a stated uncertainty blank."""
    is_stated = {
        "sigma": data.series_sigma > 0,
        "systematic": data.kinds.spread(data.kinds.sum(~np.isnan(data.systematic) * 1)) > 0,
    }
    silent = {
        "sigma": data.series.sum(~np.isnan(data.sigma) * 1) == 0,
        "systematic": np.isnan(data.systematic),
    }
    notes = []
    for role, marked in silent.items():
        # A kind of measurement that states none at all is not judged by the others.
        marked &= is_stated[role] | (not is_stated[role].any())
        if getattr(options, role) is None or not marked.any():
            continue
        names = listing((problem.series[k] for k in np.flatnonzero(marked)), most=5)
        message = (
            f"No series states its {role}, so that is not used."
            if marked.all()
            else f"No {role} is stated for series {names}. They are kept, and taken to be like "
            "the poorer of the rest until their data shows otherwise."
        )
        notes.append(Note("unstated_uncertainty", message))
    return notes
