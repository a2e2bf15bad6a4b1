"""Simulated data under the linear error model, in place of Rudnyi's GENERATE."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varcomp.analysis.responses import responses_of, variables, with_left_side, with_placeholders
from varcomp.arrays import Array
from varcomp.checks import seed_sequence, whole_number
from varcomp.errors import VarcompError, did_you_mean, listing
from varcomp.estimation.draws import point_errors
from varcomp.io.cells import as_label
from varcomp.model.arguments import Arguments, named_numbers
from varcomp.model.catalogue.equations import is_name, look_up
from varcomp.model.equation import Equation
from varcomp.model.input_notes import SIMULATED
from varcomp.model.problem import Problem, build_problem
from varcomp.model.source import Data, as_frame
from varcomp.model.variances.hypothesis import POOLED, REST, Hypothesis
from varcomp.model.variances.structure import SCATTER, SYSTEMATIC, TILT

Variance = float | Mapping[Any, float]

_MOST_POINTS = 50_000_000
# The square of a scatter times that of a ratio must not overflow.
_GREATEST_SD = 1e75


def simulate(
    model: str | Equation | Mapping[str, str | Equation],
    data: Data | None = None,
    *,
    params: Mapping[str, float],
    sigma_r: Variance,
    sqrt_gamma_a: Variance = 0,
    sqrt_gamma_b: Variance = 0,
    seed: int | None = None,
    series: str = "series",
    x: str | None = None,
    equation: str | None = None,
    define: Mapping[str, str | float] | None = None,
    sigma: str | float | None = None,
    n_series: int | None = None,
    n_points: int | None = None,
    x_range: tuple[float, float] = (0, 100),
) -> pd.DataFrame:
    """Return `data` with a simulated response.

    Parameters
    ----------
    model, series, x, equation, define, sigma
        As for `fit`. A left-hand side such as ``log(p)`` is solved for its column. A
        `sigma` that uses that column, such as ``"0.01*y"``, takes its true value.
    data : DataFrame or path, optional
        The design. Its response column is replaced in the copy that is returned, or added.
    params : dict
        The true value of every parameter.
    sigma_r, sqrt_gamma_a, sqrt_gamma_b : float or dict
        The scatter, and the ratios of shift and tilt to it. A dict is by series name, with
        ``"*"`` for the rest.
    seed : int, optional
    n_series, n_points, x_range
        In place of `data`: so many series of so many points. Each covers a third of the range
        of the right-hand side's column, and together they cover it all.
    """
    truth = named_numbers(params, "params")
    if is_name(model):
        entry = look_up(str(model))[1]
        defaults = {name: each.default for name, each in entry.constants.items()}
        truth = {name: value for name, value in defaults.items() if value is not None} | truth
        model, x = entry.formula, x or entry.x
    sds = {
        "sigma_r": _stated("sigma_r", sigma_r),
        "sqrt_gamma_a": _stated("sqrt_gamma_a", sqrt_gamma_a),
        "sqrt_gamma_b": _stated("sqrt_gamma_b", sqrt_gamma_b),
    }
    # Only a tilt needs an x.
    hypothesis = Hypothesis(tilt=POOLED if any(sds["sqrt_gamma_b"].values()) else 0)
    given: dict[str, Any] = {"x": x, "equation": equation, "define": define, "sigma": sigma}
    arguments = Arguments(
        model, pd.DataFrame(), series, fixed=truth, hypothesis=hypothesis, **given
    )

    if data is not None and n_series is None and n_points is None:
        design = as_frame(data, series)
    elif data is None and n_series is not None and n_points is not None:
        design = _even_design(arguments, n_series, n_points, x_range)
    else:
        raise VarcompError("Give either a design as data, or both n_series and n_points.")
    frame = _simulated(arguments, design, sds, np.random.default_rng(seed_sequence(seed)))
    frame.attrs = {SIMULATED: True}
    return frame


def _simulated(
    arguments: Arguments,
    design: pd.DataFrame,
    sds: dict[str, dict[str, float]],
    random: np.random.Generator,
) -> pd.DataFrame:
    responses = responses_of(arguments, design)
    problem = build_problem(
        replace(arguments, data=with_placeholders(design, responses), sigma=None)
    )
    if problem.free:
        hint = problem.scope.misspelling(problem.free)
        raise VarcompError(f"params needs a value for {listing(problem.free)}.{hint}")
    if arguments.sigma is not None or arguments.hypothesis.tilt:
        # The uncertainties and x may depend on the response, and then follow its true value.
        exact = with_left_side(problem, responses, _curve(problem))
        problem = build_problem(replace(arguments, data=exact))
    errors = point_errors(problem.design, _components(problem, sds), random)
    return with_left_side(problem, responses, _curve(problem) + errors)


def _curve(problem: Problem) -> Array:
    model = problem.evaluator()
    values = model.values(np.empty(0))
    if model.error is not None:
        raise VarcompError(f"The model raised {model.error!r}.") from model.error
    return values


def _components(problem: Problem, sds: dict[str, dict[str, float]]) -> Array:
    """Return each series' σa², σb² and σr², in three rows."""
    scatter, shift, tilt = (_by_series(*each, problem.series) for each in sds.items())
    components = np.array([shift, tilt, scatter]) ** 2
    if components[TILT].any() and not any(each.x for each in problem.equations.values()):
        raise VarcompError("sqrt_gamma_b needs an x along which the series tilt.")
    components[SYSTEMATIC] *= components[SCATTER]
    return components


def _stated(name: str, given: Variance) -> dict[str, float]:
    """Check a number, or numbers by series."""
    by_series = given if isinstance(given, Mapping | pd.Series) else {REST: given}
    stated = named_numbers({as_label(key): value for key, value in by_series.items()}, name)
    if not all(0 <= value < _GREATEST_SD for value in stated.values()):
        raise VarcompError(f"{name} cannot be negative, or above {_GREATEST_SD:g}.")
    return stated


def _by_series(name: str, stated: dict[str, float], series: list[str]) -> list[float]:
    for key in sorted(stated.keys() - {REST, *series}):
        raise VarcompError(
            f"{name} names series {key!r}, which is not in the data.{did_you_mean(key, series, 0)}"
        )
    if REST not in stated and (missing := [key for key in series if key not in stated]):
        raise VarcompError(
            f"{name} has no value for series {listing(missing)}. Use '*' for the rest."
        )
    return [stated[key if key in stated else REST] for key in series]


def _even_design(
    arguments: Arguments, n_series: object, n_points: object, x_range: tuple[float, float]
) -> pd.DataFrame:
    count, points = whole_number(n_series, "n_series", 1), whole_number(n_points, "n_points", 1)
    if count * points > _MOST_POINTS:
        raise VarcompError(f"At most {_MOST_POINTS:,} points can be simulated at once.")
    equation, *others = arguments.equations().values()
    if others:
        raise VarcompError("Several equations need a design, which says where each applies.")
    columns = variables(arguments, equation)
    if len(columns) > 1:
        raise VarcompError(
            "Without a design there can be only one variable, but params gives no value for "
            f"{listing(columns)}."
        )
    names = [f"S{k + 1:0{len(str(count))}}" for k in range(count)]
    width = max(1 / 3, 1 / count)
    places = np.linspace(0, 1 - width, count)[:, None] + np.linspace(0, width, points)
    low, high = _ends(x_range)
    along = dict.fromkeys(columns, low + (high - low) * places.ravel())
    return pd.DataFrame({arguments.series: np.repeat(names, points)}).assign(**along)


def _ends(x_range: Any) -> tuple[float, float]:
    try:
        low, high = map(float, x_range)
    except (TypeError, ValueError):
        low = high = np.nan
    if not -np.inf < low < high < np.inf:
        raise VarcompError(f"x_range must be two finite numbers, the lower first, not {x_range!r}.")
    return low, high
