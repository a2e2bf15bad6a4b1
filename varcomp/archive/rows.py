"""An answer in brief: as a row of numbers, as a line of text, and as cells of the overview."""

from contextlib import suppress
from typing import Any, NamedTuple

from varcomp.curve.domain import over_unit
from varcomp.curve.grids import middle
from varcomp.curve.printing.questions import Replies
from varcomp.curve.recommended import COLUMNS
from varcomp.errors import ROUTINE, VarcompError, counted
from varcomp.evaluation.result import Evaluation
from varcomp.io.cells import as_label
from varcomp.rounding import round_result, significant

# More numbers than this make a line unreadable; the row has them all.
_MOST_SHOWN = 6


class _Estimate(NamedTuple):
    """A number, the kind and size of its uncertainty, and its limits if they are known."""

    name: str
    value: float
    kind: str
    uncertainty: float
    limits: tuple[float, ...] = ()

    @property
    def is_lopsided(self) -> bool:
        """Whether ± would mislead, as it does for a pressure that is known to a factor of ten."""
        return (
            bool(self.limits) and abs(sum(self.limits) / 2 - self.value) >= self.uncertainty / 3 > 0
        )

    def __str__(self) -> str:
        if self.is_lopsided:
            return "{} ({} to {})".format(
                *(significant(it, 2) for it in (self.value, *self.limits))
            )
        return str(round_result(self.value, self.uncertainty))


def describe(
    answer: Evaluation, replies: Replies, notes: list[dict[str, str]]
) -> tuple[dict[str, Any], str, dict[str, Any]]:
    """Return the row, the line and the cells."""
    candidates, curve = answer.candidates, answer._curve
    doubts: dict[str, str] = {}
    for note in notes:
        if note["code"] not in ROUTINE:
            doubts.setdefault(note["code"], note["message"])
    row: dict[str, Any] = {
        "converged": answer.converged,
        "n_points": answer.nobs,
        "n_series": len(answer._measurements.problem.series),
        "equation": candidates.index[candidates["chosen"]][0],
    }
    key, span = next(iter(curve.domain.spans.items()))
    for name, (low, high) in span.ranges.items():
        row |= {f"min({name})": low, f"max({name})": high}
    with suppress(VarcompError):  # a Python function need not work between the points
        typical = answer.table(middle(curve, key), replies.alpha).iloc[0]
        row |= {"U": typical["U"], "U_percent": typical["U_percent"]}

    parameters = [
        _Estimate(name, answer.params[name], "se", answer.bse[name])
        for name in answer._equations.free
    ]
    asked = _asked(replies)
    for name, value, kind, uncertainty, limits in (*asked, *parameters):
        row |= {name: value, f"{kind}({name})": uncertainty}
        row |= {
            f"{end}({name})": limit for end, limit in zip(("lower", "upper"), limits, strict=False)
        }

    numbers = [
        f"{each.name} = {each}{' (U)' * (each.kind == 'U' and not each.is_lopsided)}"
        for each in asked or parameters
    ]
    words = [f"{counted(row['n_points'], 'point')} in {row['n_series']} series"]
    words += [row["equation"]] * (len(candidates) > 1)
    words += [", ".join(numbers[:_MOST_SHOWN]) + ", ..." * (len(numbers) > _MOST_SHOWN)]
    line = "; ".join(words) + f"  [{', '.join(doubts)}]" * bool(doubts)
    cells = {
        "ranges": {curve.domain.heading(name): ends for name, ends in span.ranges.items()},
        "values": {f"{it.name} ±\N{NO-BREAK SPACE}{it.kind}": [it.value, str(it)] for it in asked},
        "notes": doubts,
    }
    return row | {"notes": " ".join(doubts)}, line, cells


def _asked(replies: Replies) -> list[_Estimate]:
    asked, equations = [], replies.curve.equations
    if replies.table is not None:
        values = replies.table.values
        places = values.iloc[:, : -len(COLUMNS)].to_dict("records")
        for place, row in zip(places, replies.table.with_units().to_dict("records"), strict=True):
            quantity = place.pop(equations.selector) if equations.system else "value"
            where = ", ".join(f"{name}={as_label(each)}" for name, each in place.items())
            unit = None if "unit" in place else row.get("unit")
            label = over_unit(quantity, unit if isinstance(unit, str) else None)
            limits = row["lower"], row["upper"]
            asked.append(_Estimate(f"{label} at {where}", row["value"], "U", row["U"], limits))
    for root in replies.roots:
        name = f"{root.variable} at {root.condition.replace(' = ', '=')}"
        asked.append(_Estimate(name, root.plain["estimate"], "se", root.plain["se"]))
    return asked + [
        _Estimate(each.name, each["estimate"], "se", each["se"]) for each in replies.derived
    ]
