"""An expression with numbers for its parameters, written as varcomp's own formulas are."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

from varcomp.errors import VarcompError
from varcomp.formula.expression import Expression
from varcomp.formula.parsing import quote
from varcomp.formula.steps import Step
from varcomp.formula.subscripts import Index, split

CONDITION, SUM, PRODUCT, POWER, ATOM = range(5)
_LONGEST = 1_000_000


class Term(NamedTuple):
    """Text, how tightly it binds, and whether a minus sign is still to be put before it.

    Holding the sign back turns ``a + -3*x`` into ``a - 3*x``.
    """

    text: str
    rank: int = ATOM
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
        return self._whole(self._term(expression.steps))

    def legend(self, expression: Expression) -> str:
        """Return the values of the indexed parameters, where the formula cannot hold them."""
        families = dict.fromkeys(index.family for index in expression.indexes)
        pairs = [
            f"{family}[{value}] = {number}"
            for family in families
            for value, number in self._members(family).items()
        ]
        return f", where {', '.join(pairs)}" if pairs else ""

    def _term(self, steps: Sequence[Step]) -> Term:
        terms: list[Term] = []
        for step in steps:
            terms.append(self._step(step, [terms[operand] for operand in step.operands]))
            if len(terms[-1].text) > _LONGEST:
                raise VarcompError("With its definitions written out, the formula is too long.")
        return terms[-1]

    def _step(self, step: Step, parts: list[Term]) -> Term:
        if parts:
            return self._operation(step.operation, parts)
        return self._leaf(step.operation, step.leaf)

    def _leaf(self, operation: str, leaf: Any) -> Term:
        if operation == "index":
            return Term(self._index(leaf))
        if operation == "match":
            column, text = leaf
            return Term(f"{self._name(column)} {self.signs['Eq']} {self._text(text)}", CONDITION)
        if operation == "number" or leaf in self.numbers:
            text = plain_number(leaf) if operation == "number" else self.numbers[leaf]
            return self._number(text.removeprefix("-"))._replace(negative=text.startswith("-"))
        return Term(self._name(leaf))

    def _operation(self, operation: str, parts: list[Term]) -> Term:
        first, last = parts[0], parts[-1]
        if operation in ("UAdd", "USub"):
            return first._replace(negative=first.negative != (operation == "USub"))
        if operation in ("Add", "Sub"):
            sign = "-" if last.negative != (operation == "Sub") else "+"
            return Term(f"{self._signed(first, SUM)} {sign} {self._bare(last, PRODUCT)}", SUM)
        if operation in ("Mult", "Div"):
            text = (self._product if operation == "Mult" else self._quotient)(first, last)
            return Term(text, PRODUCT, first.negative != last.negative)
        if operation == "Pow":
            return Term(self._power(first, last), POWER)
        if operation in ("And", "Or", "Not"):
            return self._logic(operation, parts)
        if operation in self.signs:
            sides = self._signed(first, SUM), self._signed(last, SUM)
            return Term(f" {self.signs[operation]} ".join(sides), CONDITION)
        return Term(self._call(operation, parts))

    def _bare(self, term: Term, rank: int) -> str:
        """Return a term without its sign, in brackets if it binds more loosely than `rank`."""
        return term.text if term.rank >= rank else self._brackets(term.text, term.rank)

    def _signed(self, term: Term, rank: int) -> str:
        if not term.negative:
            return self._bare(term, rank)
        text = self._negative(term)
        return text if rank <= SUM else self._brackets(text, SUM)

    def _whole(self, term: Term) -> str:
        return self._signed(term, CONDITION)

    def _members(self, family: str) -> dict[str, str]:
        named = ((split(name), number) for name, number in self.numbers.items())
        return {value: number for (own, value), number in named if value and own == family}

    def _brackets(self, text: str, rank: int) -> str:
        return f"({text})"

    def _negative(self, term: Term) -> str:
        return f"-{self._bare(term, PRODUCT)}"

    def _number(self, text: str) -> Term:
        return Term(text)

    def _name(self, column: str) -> str:
        return quote(self.names.get(column, column))

    def _text(self, text: str) -> str:
        return f"'{text}'" if '"' in text else f'"{text}"'

    def _index(self, index: Index) -> str:
        return str(index)

    def _product(self, first: Term, second: Term) -> str:
        return self._bare(first, PRODUCT) + self.signs["Mult"] + self._bare(second, POWER)

    def _quotient(self, first: Term, second: Term) -> str:
        return f"{self._bare(first, PRODUCT)}/{self._bare(second, POWER)}"

    def _power(self, base: Term, power: Term) -> str:
        return self._signed(base, ATOM) + self.signs["Pow"] + self._signed(power, ATOM)

    def _logic(self, operation: str, parts: list[Term]) -> Term:
        texts = [self._signed(part, SUM) for part in parts]
        word = operation.lower()
        return Term(f"not {texts[0]}" if word == "not" else f" {word} ".join(texts), CONDITION)

    def _call(self, function: str, arguments: list[Term]) -> str:
        return f"{function}({', '.join(map(self._whole, arguments))})"


def plain_number(value: float) -> str:
    """Write a number with all its digits, and a whole one without a point."""
    return repr(float(value)).removesuffix(".0")
