"""Text to expressions.

Python's parser supplies the grammar, and nothing is ever run. It sees only operators and
placeholders, so ``lambda`` and ``ΔH`` are ordinary names and ``^`` binds as a power.
"""

import ast
import math
import re
from functools import lru_cache
from itertools import pairwise
from numbers import Real
from typing import NamedTuple

from varcomp.errors import VarcompError, did_you_mean
from varcomp.formula.expression import Expression
from varcomp.formula.operations import FUNCTIONS, OPERATIONS, SYNONYMS
from varcomp.formula.steps import CALCULUS, Step, Steps
from varcomp.formula.subscripts import SUBSCRIPT, member, split, unquoted

CONSTANTS = {"R": 8.314462618, "pi": math.pi}
MAX_LENGTH = 10_000

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<operator>\*\*|[<>=!]=|&&?|\|\|?|(?:and|or|not)\b|[-+*/^<>(),~=−–×·⋅≤≥≠])
      | (?P<member>[^\W\d]\w*\s*SUBSCRIPT)
      | (?P<name>[^\W\d]\w*)
      | (?P<quoted>`[^`]+`)
      | (?P<text>"[^"]*"|'[^']*')
      | (?P<stray>\S)""".replace("SUBSCRIPT", SUBSCRIPT),
    re.VERBOSE,
)
_SPELLINGS = {"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*"}
_SPELLINGS |= {"&": "and", "&&": "and", "|": "or", "||": "or", "≤": "<=", "≥": ">=", "≠": "!="}


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: object) -> Expression:
    """Parse an expression such as ``1/T``."""
    return _parse(_checked(text))


def parse_formula(text: object) -> tuple[Expression, Expression]:
    """Parse ``left ~ right`` into its two sides."""
    return _parse_formula(_checked(text))


@lru_cache(maxsize=256)
def _parse_formula(text: str) -> tuple[Expression, Expression]:
    splits = [token.start for token in _tokens(text) if token.text in ("~", "=")]
    if len(splits) != 1:
        raise _refusal(text, "a formula has two sides with one ~ between them, as in y ~ a + b*x")
    left, right = text[: splits[0]].strip(), text[splits[0] + 1 :].strip()
    if not left or not right:
        raise _refusal(text, "one side is empty")
    return _parse(left), _parse(right)


def quote(name: str) -> str:
    """Write a column's name so that a formula reads it as one name."""
    token = _TOKEN.fullmatch(name)
    return name if token and token.lastgroup == "name" else f"`{name}`"


def _checked(text: object) -> str:
    if isinstance(text, Real):
        text = str(text)
    if not isinstance(text, str):
        raise VarcompError(f"A formula must be text, not {type(text).__name__}.")
    if len(text) > MAX_LENGTH:
        raise VarcompError(
            f"A formula may have {MAX_LENGTH:,} characters, and this has {len(text):,}. "
            "Move parts of it into `define`, or use a Python function."
        )
    return text.strip()


def _refusal(text: str, reason: str) -> VarcompError:
    shown = text if len(text) <= 80 else text[:77] + "..."
    return VarcompError(f"Cannot read {shown!r}: {reason}{'' if reason[-1] == '?' else '.'}")


def _tokens(text: str) -> list[_Token]:
    tokens = [_Token(str(m.lastgroup), m.group(), m.start()) for m in _TOKEN.finditer(text)]
    for kind, word, start in tokens:
        if kind == "stray":
            raise _refusal(
                text,
                f"{word!r} at position {start + 1} has no meaning in a formula. "
                "Put a column name with such signs in backticks, as in `T / K`",
            )
        if kind == "number" and math.isinf(float(word)):
            raise _refusal(text, f"{word[:20]} is too large a number")
    return tokens


@lru_cache(maxsize=256)
def _parse(text: str) -> Expression:
    tokens = _tokens(text)
    source = " ".join(
        _SPELLINGS.get(word, word) if kind == "operator" else f"_{place}"
        for place, (kind, word, _) in enumerate(tokens)
    )
    for first, second in pairwise(tokens):
        if second.kind != "operator" and (first.kind != "operator" or first.text == ")"):
            raise _refusal(
                text,
                f"an operator is missing between {first.text} and {second.text}. "
                "Write a product with *, and a column name with spaces in backticks",
            )
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError) as error:
        if source.count("(") != source.count(")"):
            raise _refusal(text, "its parentheses do not pair up") from None
        if not isinstance(error, SyntaxError) or "nested" in error.msg:
            raise _refusal(text, "it is nested too deeply, or has too many terms") from None
        hint = " (compare with ==)" if "=" in source.split() else ""
        raise _refusal(text, f"it is not a complete expression{hint}") from None
    quoted = frozenset(word[1:-1] for kind, word, _ in tokens if kind == "quoted")
    return Expression(text, _Translator(text, tokens).flatten(tree), quoted)


class _Translator:
    """Turns a syntax tree into steps, and refuses whatever is not algebra."""

    def __init__(self, text: str, tokens: list[_Token]) -> None:
        self.text = text
        self.tokens = {f"_{place}": token for place, token in enumerate(tokens)}

    def flatten(self, tree: ast.expr) -> tuple[Step, ...]:
        # A long sum is a deep tree, so walk it without recursion.
        order = []
        pending = [tree]
        while pending:
            node = pending.pop()
            step, children = self._read(node)
            order.append((step, len(children)))
            pending.extend(children)
        steps = Steps()
        places: list[int] = []
        for step, count in reversed(order):
            operands = tuple(places[len(places) - count :])
            places[len(places) - count :] = [steps.add(step._replace(operands=operands))]
        return tuple(steps)

    def _read(self, node: ast.expr) -> tuple[Step, list[ast.expr]]:
        match node:
            case ast.Name(id=key) if self.tokens[key].kind == "number":
                return Step("number", leaf=float(self.tokens[key].text)), []
            case ast.Name(id=key) if self.tokens[key].kind == "member":
                return self._member(self.tokens[key].text), []
            case ast.Name(id=key) if self.tokens[key].kind != "text":
                return Step("name", leaf=self.tokens[key].text.strip("`")), []
            case ast.BinOp(left, operator, right) if type(operator).__name__ in OPERATIONS:
                return Step(type(operator).__name__), [left, right]
            case ast.UnaryOp(sign, operand) if type(sign).__name__ in OPERATIONS:
                return Step(type(sign).__name__), [operand]
            case ast.BoolOp(joint, [*others, last]):
                rest = others[0] if len(others) == 1 else ast.BoolOp(joint, others)
                return Step(type(joint).__name__), [rest, last]
            case ast.Compare(
                ast.Name(id=column), [ast.Eq() | ast.NotEq() as equal], [ast.Name(id=key)]
            ) if self.tokens[key].kind == "text" and self.tokens[column].kind in ("name", "quoted"):
                if isinstance(equal, ast.NotEq):
                    return Step("Not"), [ast.Compare(node.left, [ast.Eq()], node.comparators)]
                pair = (self.tokens[column].text.strip("`"), self.tokens[key].text[1:-1])
                return Step("match", leaf=pair), []
            case ast.Compare(left, [test], [right]):
                return Step(type(test).__name__), [left, right]
            case ast.Compare(left, tests, sides):
                head = ast.Compare(left, tests[:-1], sides[:-1])
                return Step("And"), [head, ast.Compare(sides[-2], tests[-1:], sides[-1:])]
            case ast.Call(ast.Name(id=key), arguments, []):
                return Step(self._function(self.tokens[key].text, len(arguments))), arguments
            case ast.Tuple([_, *_]):
                raise _refusal(
                    self.text, "a comma only separates arguments. Write decimals with a point"
                )
            case ast.Name():
                raise _refusal(
                    self.text,
                    "text in quotes can only be compared with a column, as in series == 'A'. "
                    "Put a column's name in backticks",
                )
        raise _refusal(
            self.text, "only arithmetic, comparisons and the listed functions are allowed"
        )

    def _member(self, word: str) -> Step:
        family, subscript = split(word)
        if not unquoted(subscript):
            raise _refusal(self.text, f"the brackets of {word} are empty")
        operation = "name" if subscript[0] in "\"'" else "subscript"
        return Step(operation, leaf=member(family, unquoted(subscript)))

    def _function(self, word: str, count: int) -> str:
        name = SYNONYMS.get(word.lower(), word.lower())
        if name in CALCULUS:
            if count != len(CALCULUS[name]):
                form = f"{name}({', '.join(CALCULUS[name])})"
                raise _refusal(self.text, f"{word} is written {form}, for an expression f of T")
            return name
        if name not in FUNCTIONS:
            known = [*FUNCTIONS, *SYNONYMS, *CALCULUS]
            hint = did_you_mean(word, known, 0.6) or f" A product is {word}*(...)"
            raise _refusal(self.text, f"{word} is not a known function.{hint}")
        wanted = len(FUNCTIONS[name].partials)
        if count != wanted:
            raise _refusal(self.text, f"{word} takes {wanted} argument(s), not {count}")
        return name
