"""The curve in what `to_json` and ``--json`` print, which is less than `save` writes.

The first release wrote only the formulas' text: no columns, definitions, ranges or units.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from varcomp.arrays import Array, quotient
from varcomp.curve.coverage import Coverage
from varcomp.curve.curve import Curve
from varcomp.curve.equations import Equations, Rows, has_column
from varcomp.curve.linearised import Linearised
from varcomp.curve.storage.rebuilding import Functions, arguments_of, rebuilt
from varcomp.curve.uncertainty import Limits
from varcomp.errors import Note, VarcompError, listing
from varcomp.formula.operations import FUNCTIONS, SYNONYMS
from varcomp.formula.parsing import CONSTANTS, parse
from varcomp.quantiles import t_quantile

_CALL = re.compile(r"(<lambda>|\w+)\((\w+(, \w+)*)?\)")
_HOW = "Give any definition as in vc.load(path, define={NAME: 'EXPR'}), or with --define NAME=EXPR."
_WORST_CONDITION = 1e14


def curve_in_result(
    content: Mapping[str, Any], functions: Functions, define: Mapping[str, Any]
) -> tuple[Curve, list[Note]]:
    """Return the curve, and notes on what the file lacks."""
    table = pd.DataFrame.from_dict(content["parameters"], orient="index").astype(float)
    table = table.reindex(columns=["estimate", "se", "lower", "upper", "df"])
    described = content.get("curve") or _described(content["model"], table, define)
    equations, domain = rebuilt(described, list(table.index), functions)
    notes = []
    if "curve" not in content:
        equations = _Unverified(
            **{k: getattr(equations, k) for k in Equations.__dataclass_fields__}
        )
        if equations.lack:
            notes.append(Note("missing_definition", equations.lack))
        message = "The file does not record the data's range, so extrapolation cannot be marked."
        notes.append(Note("no_range", message))

    places = np.ix_(equations.places, equations.places)
    covariance = np.array(content["covariance"], float).reshape(len(table), len(table))[places]
    root, condition = _root(covariance)
    uncertainty = _Printed(table.loc[equations.free], root, content["interval"])
    if content["interval"]["method"] in ("kenward-roger", "satterthwaite"):
        message = (
            "The file has intervals for the parameters only, so bands take the widest of their "
            "coverage factors. An answer written by save or --save has the exact bands."
        )
        notes.append(Note("approximate_band", message))
    if condition > _WORST_CONDITION:
        message = (
            "The parameters are so correlated that the digits of their covariance do not fix the "
            "band. Do not quote it: fit again, and use save or --save."
        )
        notes.append(Note("approximate_band", message))
    return Curve(equations, uncertainty, domain), notes


class _Printed(Linearised):
    """A covariance, with a coverage factor for each parameter but none for other functions."""

    def __init__(self, table: pd.DataFrame, root: Array, interval: Mapping[str, Any]) -> None:
        self._df = table["df"].fillna(np.inf).to_numpy()
        plain = t_quantile(interval["alpha"], self._df) * table["se"].to_numpy()
        half_width = (table["upper"] - table["lower"]).to_numpy() / 2
        self._inflation = np.fmax(quotient(half_width, plain), 1)
        coverage = Coverage(
            interval["method"],
            self._df.min(initial=np.inf),
            widening=self._inflation.max(initial=1),
        )
        super().__init__(table["estimate"].to_numpy(), root, coverage)

    def parameters(self, alpha: float, method: str | None = None) -> Limits:
        theta, se, *_ = super().parameters(alpha, method)
        half_width = t_quantile(alpha, self._df) * self._inflation * se
        return Limits(theta, se, theta - half_width, theta + half_width)


@dataclass(frozen=True)
class _Unverified(Equations):
    """Equations in which each unexplained name is taken for a column, and may not be one."""

    @property
    def lack(self) -> str:
        """Name the definitions that must be missing, because parameters would be unused."""
        used = {k for each in self.bound.values() for k in (*each.left.names, *each.right.names)}
        if not (hidden := [name for name in self.free if name not in used]):
            return ""
        names = {k: None for each in self.bound.values() for k in self.scope.columns_of(each.right)}
        return (
            f"The file lacks the definition of {' or '.join(names)}, which holds "
            f"{listing(hidden)}. {_HOW}"
        )

    def rows(self, frame: pd.DataFrame) -> Iterator[Rows]:
        if self.lack:
            raise VarcompError(self.lack)
        for rows in super().rows(frame):
            right = rows.equation.right
            if absent := [k for k in self.scope.columns_of(right) if not has_column(frame, k)]:
                raise VarcompError(
                    f"There is no column {listing(map(repr, absent))}, and the file lacks a "
                    f"definition of it. {_HOW}"
                )
            for name in self.scope.constants.keys() & set(right.names) & set(frame.columns):
                raise VarcompError(
                    f"The file does not say whether {name} was a column or the constant. Drop "
                    f"the column, or rename it and define {name} as the new name."
                )
            yield rows


def _described(models: list[str], table: pd.DataFrame, define: Mapping[str, Any]) -> dict[str, Any]:
    """Work out from the formulas' text what `saving.description` would have said."""
    known = {*table.index, *define, *CONSTANTS}
    definitions = {name: parse(text) for name, text in define.items()}

    def columns_in(text: str) -> list[str]:
        expression = parse(text)
        inner = [name for k in expression.names if k in define for name in columns_in_definition(k)]
        own = [*expression.names, *(column for column, _ in expression.matches)]
        return [name for name in own if name not in known] + inner

    def columns_in_definition(name: str) -> list[str]:
        return columns_in(definitions.pop(name).text) if name in definitions else []

    equations: dict[str, dict[str, Any]] = {}
    columns: list[str] = []
    for number, model in enumerate(models, 1):
        left, _, right = model.partition(" ~ ")
        call = _CALL.fullmatch(right)
        is_function = call is not None and call[1].lower() not in {*FUNCTIONS, *SYNONYMS}
        used = columns_in(" + ".join(["0", *arguments_of(right)]) if is_function else right)
        own = [name for name in dict.fromkeys(columns_in(left)) if name not in used]
        columns += [*used, *own]
        equations[str(number) if len(models) > 1 else ""] = {
            "left": left,
            "function" if is_function else "right": right,
            "x": None,
            "ranges": {},
            "cases": [],
            "measured": own[0] if len(own) == 1 else None,
            "held": {},
        }
    return {
        "equations": equations,
        "define": define,
        "constants": {},
        "fixed": table["estimate"][table["se"] == 0].to_dict(),
        "bounds": {},
        "columns": columns,
        "equation": "equation" if len(models) > 1 else None,
        "series": "series",
        "units": {},
        "titles": {},
    }


def _root(covariance: Array) -> tuple[Array, float]:
    """Return a root of the covariance, and the condition number of the correlations."""
    if not (covariance.size and np.isfinite(covariance).all()):
        return covariance, 1.0
    se = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(quotient(covariance, np.outer(se, se)) + np.diag(se == 0))
    root = se[:, None] * vectors * np.sqrt(np.maximum(values, 0))
    return root, values[-1] / values[0] if values[0] > 0 else np.inf
