"""Evaluate a formula as Excel does, or as a reader of typeset mathematics does."""

import math
import operator
import re

_NAMES = ["exp", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"]
_NAMES += ["sinh", "cosh", "tanh", "asinh", "acosh", "atanh"]
PYTHON = {name: getattr(math, name) for name in (*_NAMES, "log")} | {"abs": abs}
PYTHON["where"] = lambda condition, yes, no: yes if condition else no

_EXCEL = {name.upper(): PYTHON[name] for name in (*_NAMES, "abs")} | {
    "LN": math.log,
    "IF": PYTHON["where"],
    "AND": lambda *parts: all(parts),
    "OR": lambda *parts: any(parts),
    "NOT": operator.not_,
    "SWITCH": lambda key, *pairs: dict(zip(pairs[::2], pairs[1::2], strict=True))[key],
}
# From the loosest to the tightest. All group from the left, and a leading minus beats even ^.
_RANKS = [
    {"=": "eq", "<>": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge"},
    {"+": "add", "-": "sub"},
    {"*": "mul", "/": "truediv"},
    {"^": "pow"},
]


def excel(formula, values):
    words = re.findall(r'"(?:[^"]|"")*"|[\d.]+(?:E[-+]\d+)?|\w+|<>|<=|>=|\S', formula)[::-1]

    def expression(rank=0):
        if rank == len(_RANKS):
            return atom()
        value = expression(rank + 1)
        while words and words[-1] in _RANKS[rank]:
            value = getattr(operator, _RANKS[rank][words.pop()])(value, expression(rank + 1))
        return value

    def arguments():
        found = [expression()]
        while words.pop() == ",":
            found.append(expression())
        return found

    def atom():
        word = words.pop()
        if word == "-":
            return -atom()
        if word == "(":
            return arguments()[0]
        if word[0] == '"':
            return word[1:-1].replace('""', '"')
        if words and words[-1] == "(":
            words.pop()
            return _EXCEL[word](*arguments())
        return values[word] if word.isidentifier() else float(word)

    value = expression()
    assert not words
    return value


_SIGNS = {
    r"\\left\(\\begin\{cases\} (.*?) & \\text\{if \} (.*?) \\\\ (.*?) & \\text\{otherwise\} "
    r"\\end\{cases\}\\right\)": r"where(\2, \1, \3)",
    r"\\left\|": "abs(",
    r"\\left[(\[]": "(",
    r"\\right[)\]|]": ")",
    r"\\(,|cdot|times)": "*",
    r"\\log_\{10\}": "log10",
    r"\\ln\b": "log",
    r"\\land": "and",
    r"\\lor": "or",
    r"\\le\b": "<=",
    r" = ": " == ",
    r"\\text\{(\w+)\}": r"'\1'",
    r"\\mathrm\{ar(\w+)\}": r"a\1",
    r"\\mathit\{(\w+)\}": r"\1",
    r"\\arc": "a",
}


def latex(formula, values):
    for pattern, python in _SIGNS.items():
        formula = re.sub(pattern, python, formula)
    formula = formula.replace(r"\frac", "frac").replace("}{", ", ").replace("^", "**")
    formula = formula.replace("{", "(").replace("}", ")").replace("\\", "")
    return eval(formula, PYTHON | {"frac": operator.truediv} | values)


def python(formula, values):
    return eval(formula, PYTHON | values)
