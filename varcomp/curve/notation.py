"""An expression with numbers for its parameters, written for people, Python, Excel or LaTeX."""

import keyword
import re
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.formula.operations import FUNCTIONS
from varcomp.formula.parsing import quote
from varcomp.formula.subscripts import Index, as_number, split
from varcomp.io.markup import latex_text

_CONDITION, _SUM, _PRODUCT, _POWER, _ATOM = range(5)
_LONGEST = 1_000_000


class _Term(NamedTuple):
    """Text, how tightly it binds, and whether a minus sign is still to be put before it.

    Holding the sign back turns ``a + -3*x`` into ``a - 3*x``.
    """

    text: str
    rank: int = _ATOM
    negative: bool = False


class Notation:
    """The notation of varcomp's own formulas, which the others amend.

    Parameters
    ----------
    numbers
        The text of each parameter and constant.
    names
        What to call each column.
    """

    signs: ClassVar = {
        "Mult": "*",
        "Pow": "^",
        "Lt": "<",
        "LtE": "<=",
        "Gt": ">",
        "GtE": ">=",
        "Eq": "==",
        "NotEq": "!=",
    }

    def __init__(self, numbers: Mapping[str, str], names: Mapping[str, str]) -> None:
        self.numbers, self.names = numbers, names

    def write(self, expression: Expression) -> str:
        """Return the whole expression."""
        terms: list[_Term] = []
        for operation, operands, leaf in expression.steps:
            parts = [terms[operand] for operand in operands]
            terms.append(
                self._operation(operation, parts) if parts else self._leaf(operation, leaf)
            )
            if len(terms[-1].text) > _LONGEST:
                raise VarcompError("With its definitions written out, the formula is too long.")
        return self._whole(terms[-1])

    def legend(self, expression: Expression) -> str:
        """Return the values of the indexed parameters, where the formula cannot hold them."""
        families = dict.fromkeys(index.family for index in expression.indexes)
        pairs = [
            f"{family}[{value}] = {number}"
            for family in families
            for value, number in self._members(family).items()
        ]
        return f", where {', '.join(pairs)}" if pairs else ""

    def _leaf(self, operation: str, leaf: Any) -> _Term:
        if operation == "index":
            return _Term(self._index(leaf))
        if operation == "match":
            column, text = leaf
            return _Term(f"{self._name(column)} {self.signs['Eq']} {self._text(text)}", _CONDITION)
        if operation == "number" or leaf in self.numbers:
            text = plain_number(leaf) if operation == "number" else self.numbers[leaf]
            return self._number(text.removeprefix("-"))._replace(negative=text.startswith("-"))
        return _Term(self._name(leaf))

    def _operation(self, operation: str, parts: list[_Term]) -> _Term:
        first, last = parts[0], parts[-1]
        if operation in ("UAdd", "USub"):
            return first._replace(negative=first.negative != (operation == "USub"))
        if operation in ("Add", "Sub"):
            sign = "-" if last.negative != (operation == "Sub") else "+"
            return _Term(f"{self._signed(first, _SUM)} {sign} {self._bare(last, _PRODUCT)}", _SUM)
        if operation in ("Mult", "Div"):
            text = (self._product if operation == "Mult" else self._quotient)(first, last)
            return _Term(text, _PRODUCT, first.negative != last.negative)
        if operation == "Pow":
            return _Term(self._power(first, last), _POWER)
        if operation in ("And", "Or", "Not"):
            return self._logic(operation, parts)
        if operation in self.signs:
            sides = self._signed(first, _SUM), self._signed(last, _SUM)
            return _Term(f" {self.signs[operation]} ".join(sides), _CONDITION)
        return _Term(self._call(operation, parts))

    def _bare(self, term: _Term, rank: int) -> str:
        """Return a term without its sign, in brackets if it binds more loosely than `rank`."""
        return term.text if term.rank >= rank else self._brackets(term.text, term.rank)

    def _signed(self, term: _Term, rank: int) -> str:
        if not term.negative:
            return self._bare(term, rank)
        text = self._negative(term)
        return text if rank <= _SUM else self._brackets(text, _SUM)

    def _whole(self, term: _Term) -> str:
        return self._signed(term, _CONDITION)

    def _members(self, family: str) -> dict[str, str]:
        named = ((split(name), number) for name, number in self.numbers.items())
        return {value: number for (own, value), number in named if value and own == family}

    def _brackets(self, text: str, rank: int) -> str:
        return f"({text})"

    def _negative(self, term: _Term) -> str:
        return f"-{self._bare(term, _PRODUCT)}"

    def _number(self, text: str) -> _Term:
        return _Term(text)

    def _name(self, column: str) -> str:
        return quote(self.names.get(column, column))

    def _text(self, text: str) -> str:
        return f"'{text}'" if '"' in text else f'"{text}"'

    def _index(self, index: Index) -> str:
        return str(index)

    def _product(self, first: _Term, second: _Term) -> str:
        return self._bare(first, _PRODUCT) + self.signs["Mult"] + self._bare(second, _POWER)

    def _quotient(self, first: _Term, second: _Term) -> str:
        return f"{self._bare(first, _PRODUCT)}/{self._bare(second, _POWER)}"

    def _power(self, base: _Term, power: _Term) -> str:
        return self._signed(base, _ATOM) + self.signs["Pow"] + self._signed(power, _ATOM)

    def _logic(self, operation: str, parts: list[_Term]) -> _Term:
        texts = [self._signed(part, _SUM) for part in parts]
        word = operation.lower()
        return _Term(f"not {texts[0]}" if word == "not" else f" {word} ".join(texts), _CONDITION)

    def _call(self, function: str, arguments: list[_Term]) -> str:
        return f"{function}({', '.join(map(self._whole, arguments))})"


class _Python(Notation):
    """Works on numbers and on NumPy's arrays alike."""

    signs: ClassVar = Notation.signs | {"Pow": "**"}

    def legend(self, expression: Expression) -> str:
        return ""

    def _brackets(self, text: str, rank: int) -> str:
        # NumPy adds truth values as "or", and will not subtract them.
        return f"(1.0*({text}))" if rank == _CONDITION else f"({text})"

    def _name(self, column: str) -> str:
        name = _identifier(self.names.get(column, column))
        return name + "_" * (keyword.iskeyword(name) or name in FUNCTIONS)

    def _text(self, text: str) -> str:
        return repr(text)

    def _power(self, base: _Term, power: _Term) -> str:
        # NumPy refuses to raise whole numbers to a negative whole power.
        if power.negative and power.text.isdigit():
            power = power._replace(text=f"{power.text}.0")
        return super()._power(base, power)

    def _index(self, index: Index) -> str:
        members = self._members(index.family)
        pairs = zip(_keys(members, self._text), members.values(), strict=True)
        return f"{{{', '.join(f'{key}: {n}' for key, n in pairs)}}}[{self._name(index.column)}]"

    def _logic(self, operation: str, parts: list[_Term]) -> _Term:
        if operation == "Not":
            return _Term(f"({self._whole(parts[0])}) == 0", _CONDITION)
        tests = (
            f"({part.text})" if part.rank == _CONDITION else f"({self._whole(part)} != 0)"
            for part in parts
        )
        return _Term((" & " if operation == "And" else " | ").join(tests), _CONDITION)


class _Excel(Notation):
    signs: ClassVar = Notation.signs | {"Eq": "=", "NotEq": "<>"}
    _RENAMED: ClassVar = {"log": "LN", "where": "IF"}

    def legend(self, expression: Expression) -> str:
        return ""

    def _brackets(self, text: str, rank: int) -> str:
        # Excel holds that TRUE is greater than any number.
        return f"(1*({text}))" if rank == _CONDITION else f"({text})"

    def _negative(self, term: _Term) -> str:
        # Excel reads -x^2 as (-x)^2.
        return f"-({term.text})" if "^" in term.text else super()._negative(term)

    def _number(self, text: str) -> _Term:
        return _Term(text.upper())

    def _name(self, column: str) -> str:
        return _identifier(self.names.get(column, column))

    def _text(self, text: str) -> str:
        return '"' + text.replace('"', '""') + '"'

    def _index(self, index: Index) -> str:
        members = self._members(index.family)
        pairs = zip(_keys(members, self._text), members.values(), strict=True)
        return f"SWITCH({self._name(index.column)}, {', '.join(map(', '.join, pairs))})"

    def _logic(self, operation: str, parts: list[_Term]) -> _Term:
        return _Term(self._call(operation, parts), _CONDITION)

    def _call(self, function: str, arguments: list[_Term]) -> str:
        return super()._call(self._RENAMED.get(function, function.upper()), arguments)


class _Latex(Notation):
    signs: ClassVar = Notation.signs | {"LtE": r"\le", "GtE": r"\ge", "Eq": "=", "NotEq": r"\ne"}
    _GREEK = re.compile(
        "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|rho|sigma|tau|phi|"
        "chi|psi|omega"
    )
    _RENAMED: ClassVar = {"log": r"\ln", "log10": r"\log_{10}"}
    _RENAMED |= {f"a{name}": rf"\arc{name}" for name in ("sin", "cos", "tan")}
    _RENAMED |= {f"a{name}": rf"\mathrm{{ar{name}}}" for name in ("sinh", "cosh", "tanh")}

    def legend(self, expression: Expression) -> str:
        return "".join(
            rf",\quad {self._name(family)}_{{{self._text(value)}}} = "
            + self._whole(self._leaf("name", f"{family}[{value}]"))
            for family in dict.fromkeys(index.family for index in expression.indexes)
            for value in self._members(family)
        )

    def _brackets(self, text: str, rank: int) -> str:
        return rf"\left[{text}\right]" if rank == _CONDITION else rf"\left({text}\right)"

    def _operation(self, operation: str, parts: list[_Term]) -> _Term:
        term = super()._operation(operation, parts)
        # In print, ln(x)² could be the logarithm of x², so such a base needs brackets.
        is_named = operation in FUNCTIONS and operation not in ("sqrt", "abs", "where")
        return term._replace(rank=_POWER) if is_named else term

    def _number(self, text: str) -> _Term:
        digits, _, power = text.partition("e")
        return _Term(rf"{digits} \times 10^{{{int(power)}}}", _PRODUCT) if power else _Term(text)

    def _name(self, column: str) -> str:
        name = self.names.get(column, column)
        if self._GREEK.fullmatch(name):
            return f"\\{name}"
        if name.isascii() and name.isalnum():
            return name if len(name) == 1 else rf"\mathit{{{name}}}"
        return self._text(name)

    def _text(self, text: str) -> str:
        return rf"\text{{{latex_text(text)}}}"

    def _index(self, index: Index) -> str:
        return f"{self._name(index.family)}_{{{self._text(index.column)}}}"

    def _product(self, first: _Term, second: _Term) -> str:
        factor = self._bare(second, _PRODUCT)
        is_number = factor[0].isdigit() or factor.startswith(r"\frac")
        return self._bare(first, _PRODUCT) + (r" \cdot " if is_number else r"\,") + factor

    def _quotient(self, first: _Term, second: _Term) -> str:
        return rf"\frac{{{self._bare(first, _SUM)}}}{{{self._bare(second, _SUM)}}}"

    def _power(self, base: _Term, power: _Term) -> str:
        return f"{self._signed(base, _ATOM)}^{{{self._signed(power, _SUM)}}}"

    def _logic(self, operation: str, parts: list[_Term]) -> _Term:
        texts = [self._signed(part, _SUM) for part in parts]
        joint = {"And": r" \land ", "Or": r" \lor "}.get(operation)
        return _Term(joint.join(texts) if joint else rf"\lnot {texts[0]}", _CONDITION)

    def _call(self, function: str, arguments: list[_Term]) -> str:
        first, *others = map(self._whole, arguments)
        if function == "where":
            cases = rf"{others[0]} & \text{{if }} {first} \\ {others[1]} & \text{{otherwise}}"
            return rf"\left(\begin{{cases}} {cases} \end{{cases}}\right)"
        if function in ("sqrt", "abs"):
            return rf"\sqrt{{{first}}}" if function == "sqrt" else rf"\left|{first}\right|"
        return self._RENAMED.get(function, f"\\{function}") + self._brackets(first, _SUM)


STYLES: dict[str, type[Notation]] = {
    "text": Notation,
    "python": _Python,
    "excel": _Excel,
    "latex": _Latex,
}


def plain_number(value: float) -> str:
    """Write a number with all its digits, and a whole one without a point."""
    return repr(float(value)).removesuffix(".0")


def _identifier(name: str) -> str:
    word = name if name.isidentifier() else re.sub(r"[^0-9A-Za-z]+", "_", name).strip("_")
    return word if word.isidentifier() else f"_{word}"


def _keys(members: Mapping[str, str], quoted: Any) -> list[str]:
    """Write the values of a column as numbers if all are, and else as text."""
    numbers = [as_number(value) for value in members]
    if None in numbers or len(set(numbers)) < len(numbers):
        return list(map(quoted, members))
    return [plain_number(number or 0.0) for number in numbers]
