"""The unit of each parameter, from the units of the columns and the algebra of the equations.

A unit is a product of powers, so that the terms of a sum agree is a linear equation in the powers.
A parameter whose unit does not follow is given none.
"""

from collections.abc import Hashable
from fractions import Fraction
from itertools import count

from varcomp.curve.curve import Curve
from varcomp.formula.expression import Expression, Step
from varcomp.formula.parsing import CONSTANTS
from varcomp.formula.subscripts import split
from varcomp.io.unit_symbols import CELSIUS, KELVIN, parse_unit

# The power of each symbol, which is text, and of each unknown unit, which is a tuple.
_Unit = dict[Hashable, Fraction]

_DECADE = "10"
_SPELT = {CELSIUS: "°C", "degF": "°F", "degR": "°R", "hour": "h", "percent": "%"}
_RAISED = str.maketrans("0123456789-/", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻ᐟ")
_ALIKE = {"Add", "Sub", "UAdd", "USub", "abs", "where"}
_COMPARISONS = {"Lt", "LtE", "Gt", "GtE", "Eq", "NotEq"}


def parameter_units(curve: Curve) -> dict[str, str]:
    """Return the unit of each parameter and constant that has one; "" for a pure number."""
    solver = _Solver(curve)
    for equation in curve.equations.bound.values():
        if isinstance(equation.right, Expression):
            solver.equate(solver.unit_of(equation.left), solver.unit_of(equation.right))
    for unit in solver.likely_pure:
        solver.equate(unit, {})
    names = [*curve.equations.parameters, *curve.equations.scope.constants]
    units = {name: solver.reduced(solver.named(name)) for name in names}
    return {k: _spelt(unit) for k, unit in units.items() if all(isinstance(s, str) for s in unit)}


def scaled_column(expression: Expression, step: Step) -> str | None:
    """Return the T of ``T/1000`` or ``1000/T``, where the number stands for an amount of it."""
    steps = sorted((expression.steps[k] for k in step.operands), key=lambda each: each.operation)
    if step.operation != "Div" or [each.operation for each in steps] != ["name", "number"]:
        return None
    return None if _is_count(steps[1].leaf) else steps[0].leaf


def _is_count(number: float) -> bool:
    """Tell a factor such as 2 or 1.5 from one such as 1000 or 4.184, which may convert a unit."""
    return abs(number) < 10 and (2 * number).is_integer()


class _Solver:
    """Solves for the unknown units one at a time, by elimination."""

    def __init__(self, curve: Curve) -> None:
        self._scope, self._domain = curve.equations.scope, curve.domain
        self._solved: dict[Hashable, _Unit] = {}
        self._numbers = count()
        # These yield to the equations proper, since people also write log(T) and t + 1.
        self.likely_pure: list[_Unit] = []

    def named(self, name: str) -> _Unit:
        """Return the unit of a column, a constant or a parameter."""
        if name in self._domain.units:
            return (
                {} if self._domain.meaning(name).is_logarithm else _parsed(self._domain.units[name])
            )
        if name in CONSTANTS and self._scope.constants.get(name) == CONSTANTS[name]:
            return _parsed("J/(mol K)") if name == "R" else {}
        if name == "T" and name in self._scope.columns and "R" in self._scope.constants:
            return _parsed(KELVIN)  # beside the gas constant it can be in nothing else
        kind = "column" if name in self._scope.columns else "parameter"
        return {(kind, split(name)[0]): Fraction(1)}

    def unit_of(self, expression: Expression) -> _Unit:
        """Return the unit of an expression, and note what it requires of its parts."""
        units: list[_Unit] = []
        for step in expression.steps:
            units.append(self._step(expression, step, [units[k] for k in step.operands]))
        return units[-1]

    def equate(self, first: _Unit, second: _Unit) -> None:
        """Make two units the same, unless they are known already."""
        ratio = self.reduced(_product(first, second, -1))
        if unknowns := [symbol for symbol in ratio if not isinstance(symbol, str)]:
            power = ratio.pop(unknowns[0])
            self._solved[unknowns[0]] = _product({}, ratio, -1 / power)

    def reduced(self, unit: _Unit) -> _Unit:
        """Write a unit without the unknowns that are solved."""
        while solved := unit.keys() & self._solved.keys():
            symbol = solved.pop()
            rest = {other: power for other, power in unit.items() if other != symbol}
            unit = _product(rest, self._solved[symbol], unit[symbol])
        return dict(unit)

    def _unknown(self) -> _Unit:
        return {("number", next(self._numbers)): Fraction(1)}

    def _step(self, expression: Expression, step: Step, parts: list[_Unit]) -> _Unit:
        operation = step.operation
        if operation in ("name", "subscript", "index"):
            return self.named(str(step.leaf))
        numbers = [_number_at(expression, place) for place in step.operands]
        if operation in _ALIKE | _COMPARISONS:
            terms = slice(operation == "where", None)
            unit = self._alike(parts[terms], numbers[terms])
            return {} if operation in _COMPARISONS else unit
        if operation in ("Mult", "Div"):
            if scaled_column(expression, step) in self._scope.columns:
                return {}
            first, second = (
                unit if number is None or _is_count(number) else self._unknown()
                for unit, number in zip(parts, numbers, strict=True)
            )
            return _product(first, second, 1 if operation == "Mult" else -1)
        if operation == "sqrt" or (operation == "Pow" and numbers[1] is not None):
            power = Fraction(0.5 if operation == "sqrt" else numbers[1] or 0).limit_denominator(100)
            return _product({}, parts[0], power)
        if operation in ("diff", "integral"):
            self._alike(parts[1:], numbers[1:])
            return _product(parts[0], parts[1], -1 if operation == "diff" else 1)
        # A column alone in a function, as in log(T), is taken over its unit.
        self.likely_pure += filter(_has_parameter, parts)
        return self._unknown() if operation == "Pow" else {}

    def _alike(self, parts: list[_Unit], numbers: list[float | None]) -> _Unit:
        """Give terms one unit. A number among them takes it, though 1 is likely to be pure."""
        units = [unit for unit, number in zip(parts, numbers, strict=True) if number is None]
        if not units:
            return self._unknown()
        for unit in units[1:]:
            self.equate(unit, units[0])
        self.likely_pure += units[:1] * (1 in numbers)
        return _parsed(KELVIN) if units[0] == {CELSIUS: 1} and 273.15 in numbers else units[0]


def _has_parameter(unit: _Unit) -> bool:
    return any(isinstance(symbol, tuple) and symbol[0] == "parameter" for symbol in unit)


def _number_at(expression: Expression, place: int) -> float | None:
    operation, operands, leaf = expression.steps[place]
    if operation == "USub" and (number := _number_at(expression, operands[0])) is not None:
        return -number
    return float(leaf) if operation == "number" else None


def _product(first: _Unit, second: _Unit, power: Fraction | int) -> _Unit:
    powers = {s: first.get(s, 0) + power * second.get(s, 0) for s in first | second}
    return {symbol: Fraction(each) for symbol, each in powers.items() if each}


def _parsed(text: str) -> _Unit:
    unit = parse_unit(text)
    powers = [(_DECADE, unit.decades), *unit.powers] if unit else [(text, 1)]
    return {symbol: Fraction(power) for symbol, power in powers if power}


def _spelt(unit: _Unit) -> str:
    def factors(sign: int) -> list[str]:
        symbols = sorted(
            (s for s in map(str, unit) if s != _DECADE), key=lambda s: s in (KELVIN, CELSIUS)
        )
        return [_raised(s, sign * unit[s]) for s in symbols if sign * unit[s] > 0]

    decades = [_raised(_DECADE, unit[_DECADE])] if _DECADE in unit else []
    above, below = " ".join(decades + factors(1)), factors(-1)
    if not below:
        return above
    return f"{above or 1}/{below[0] if len(below) == 1 else '(' + ' '.join(below) + ')'}"


def _raised(symbol: str, power: Fraction) -> str:
    return _SPELT.get(symbol, symbol) + str(power).translate(_RAISED) * (power != 1)
