"""The equation to copy: its right-hand side with numbers, and a value by which to check it."""

import numpy as np

from varcomp.checks import check_choice
from varcomp.curve.curve import Curve
from varcomp.curve.grids import middle
from varcomp.curve.measured import Measured
from varcomp.curve.printing.digits import Digits
from varcomp.curve.printing.notation import plain_number
from varcomp.curve.printing.styles import STYLES
from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.rounding import round_result

_CHECK_DIGITS = 4  # of the standard error, so that a slip in copying shows


def numbers_of(curve: Curve, digits: Digits) -> dict[str, str]:
    """Return the text of every parameter, in order."""
    equations = curve.equations
    free = dict(zip(equations.free, digits.texts, strict=True))
    return {
        name: free[name] if name in free else plain_number(equations.scope.fixed[name])
        for name in equations.parameters
    }


def right_side(curve: Curve, digits: Digits, key: str, style: str) -> str:
    """Write the right-hand side of one equation."""
    check_choice(style, STYLES, "style")
    scope, right = curve.equations.scope, curve.equations.bound[key].right
    given = {name: plain_number(value) for name, value in (scope.constants | scope.fixed).items()}
    notation = STYLES[style](given | numbers_of(curve, digits), curve.equations.short_names)
    if isinstance(right, Expression):
        return notation.write(right) + notation.legend(right)
    if style not in ("text", "python"):
        raise VarcompError(
            f"{right.text} is a Python function, so it has no formula in the style {style}. "
            "The styles text and python give its call."
        )
    arguments = (
        f"{name}={notation.write(part)}{notation.legend(part)}"
        for name, part in right.arguments.items()
    )
    return f"{right.text.partition('(')[0]}({', '.join(arguments)})"


def check_value(curve: Curve, digits: Digits, key: str) -> str:
    """Say what the equation gives, with its numbers as they are printed, at one round point."""
    frame, span, domain = middle(curve, key), curve.domain.spans[key], curve.domain
    (rows,) = curve.equations.rows(frame)
    measured, values = Measured.of(curve, key), rows.right.values(digits.theta)
    if not np.isfinite(values).all():
        raise VarcompError("The equation is undefined in the middle of its range.")
    se = curve.uncertainty.curve(rows, 0.05).se

    def shown(value: float, error: float) -> str:
        return round_result(value, error, digits=_CHECK_DIGITS).value

    found = []
    if measured.column is None or measured.is_transformed:
        found.append(f"{curve.equations.shortened(measured.left.text)} = {shown(values[0], se[0])}")
    if measured.column is not None:
        value, moved = (measured.from_left(each, rows)[0] for each in (values, values + se))
        found.append(domain.amount(measured.column, shown(value, abs(moved - value))))
    place = [domain.amount(name, plain_number(frame[name].iloc[0])) for name in span.ranges]
    place += [f"{name} = {value}" for name, value in span.cases[0].items()]
    return ", so ".join(found) + f" at {', '.join(place)}" * bool(place)
