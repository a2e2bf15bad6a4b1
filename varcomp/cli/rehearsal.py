"""The questions of the flags, put to a curve that has no numbers yet, so that slips show early."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from varcomp.cli.common import blaming
from varcomp.cli.points import columns_at, solve_at
from varcomp.curve.curve import Curve
from varcomp.curve.equations import Rows, has_column
from varcomp.curve.printing.questions import Table
from varcomp.curve.roots import root_of
from varcomp.curve.uncertainty import Limits, Uncertainty
from varcomp.errors import VarcompError, listing
from varcomp.formula.expression import Expression
from varcomp.model.arguments import Arguments
from varcomp.model.candidates import candidates_in
from varcomp.model.problem import Problem, build_problem
from varcomp.model.systems.catalogue import system_named
from varcomp.model.systems.expansion import expand_system
from varcomp.model.variances.hypothesis import Hypothesis

if TYPE_CHECKING:
    from varcomp.cli.publishing import Outputs


class _NeedsNumbers(Exception):
    """A question was understood, and only an answer can take it further."""


class _Blank:
    """Stands for the uncertainty of a curve: it reads the rows that it is given, and no more."""

    def __init__(self, variables: Sequence[Expression]) -> None:
        self._variables = tuple(variables)

    def variables(self, _: str) -> tuple[Expression, ...]:
        return self._variables

    def curve(self, rows: Rows, _: float) -> Limits:
        rows.source_for(rows.equation.right).inputs([rows.equation.right])
        return Limits(*np.full((4, len(rows)), np.nan))

    def estimate(self, rows: Rows) -> None:
        self.curve(rows, 0)
        raise _NeedsNumbers


def unfitted(given: Mapping[str, Any]) -> Problem:
    """Check the arguments of `fit` or `evaluate` against the data; of candidates, the first."""
    names = {field.name for field in fields(Arguments)} - {"x", "hypothesis"}
    shared = {name: value for name, value in given.items() if name in names}
    arguments = Arguments(**shared, hypothesis=Hypothesis(tilt=0))
    if name := system_named(arguments.model):
        transitions = tuple(given.get("transitions") or ())
        arguments = expand_system(name, arguments, transitions, given.get("priors")).arguments
    first, *others = candidates_in(arguments)[0] or [arguments]
    try:
        return build_problem(first)
    except VarcompError:
        for other in others:
            with suppress(VarcompError):
                return build_problem(other)
        raise


def rehearse(given: Mapping[str, Any], outputs: "Outputs") -> None:
    """Refuse an --at, --unit or --solve that no answer to this problem could meet."""
    if not (outputs.at or outputs.solve or outputs.unit):
        return
    try:
        problem, along = unfitted(given), given.get("x") or ()
        along = [along] if isinstance(along, str) else along
        blank = _Blank([problem.scope.data_expression(text, "x") for text in along])
    except VarcompError:
        return  # the work itself says best what is wrong with the problem
    curve = Curve.of(problem, cast(Uncertainty, blank))
    with np.errstate(all="ignore"):
        _tabulate(curve, problem, outputs)
        for word in outputs.solve:
            with blaming(f"--solve {word}"), suppress(_NeedsNumbers):
                root_of(curve, solve_at(word), outputs.alpha)


def _tabulate(curve: Curve, problem: Problem, outputs: "Outputs") -> None:
    from varcomp.cli.publishing import typed

    at = typed(columns_at(outputs.at), curve.equations.series) if outputs.at else None
    if at is not None:
        with blaming("--at"):
            frame = curve.in_own_units(at)
            needs = [problem.scope.columns_of(each.right) for each in problem.equations.values()]
            lacking = [it for it in needs[0] if all(it in each for each in needs)]
            lacking = [it for it in lacking if not has_column(frame, it)]
            if lacking and not curve.equations.system:
                names = [curve.domain.name(it) for it in lacking]
                raise VarcompError(
                    f"It gives {listing(at.columns)}, and the curve needs {listing(names)}, as in "
                    f"--at '{names[0]}=...'."
                )
            Table.of(curve, at, outputs.alpha, None)
    if outputs.unit is not None:
        with blaming(f"--unit {outputs.unit}"):
            Table.of(curve, at, outputs.alpha, outputs.unit)
