"""The function that users call."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from varcomp.evaluation.candidates import choose
from varcomp.evaluation.error_priors.prior import ErrorPrior
from varcomp.evaluation.linking import linked
from varcomp.evaluation.options import Options
from varcomp.evaluation.result import Evaluation
from varcomp.model.arguments import Arguments
from varcomp.model.equation import Equation
from varcomp.model.problem_file import unused_by_evaluate
from varcomp.model.source import Data, as_frame


def evaluate(
    model: str | Equation | Sequence[str | Equation] | Mapping[str, str | Equation],
    data: Data,
    *,
    series: str | Sequence[str] = "series",
    x: str | Sequence[str] | None = None,
    equation: str | None = None,
    define: Mapping[str, str | float] | None = None,
    start: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    fixed: Mapping[str, float] | None = None,
    subset: str | None = None,
    exclude: Iterable[str] | str | None = None,
    columns: Mapping[str, str] | None = None,
    misfit: bool | str | Sequence[str] | None = None,
    sigma: str | float | None = None,
    systematic: str | float | None = None,
    lab: str | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    transitions: Sequence[float] | None = None,
    error_prior: str | os.PathLike[str] | ErrorPrior | None = "auto",
    smoothed: str | None = None,
    seed: int | None = 0,
    draws: int | None = None,
    **of_fit: Any,
) -> Evaluation:
    """Find the curve that all published series support, good and bad, with a band that holds.

    Each series has its own scatter, shift, tilt and bend, and any of them or any single point may
    be far worse than the rest. The answer is an average over whom to trust.

    Parameters
    ----------
    model : str, Equation, dict or list
        What `fit` takes; or a list of candidates with one left-hand side; or a family:
        ``"any-vapour-pressure"``, ``"any-heat-capacity"`` or ``"any-polynomial"``. The shortest
        candidate that stays inside the band is chosen, or else the closest.
    data : DataFrame or path
        A row for each point. It is never changed.
    series, equation, define, start, bounds, fixed, subset, exclude, columns
        As in `fit`.
    x : str or list of str, optional
        The variables along which series tilt, and the curve may depart from the equation. By
        default, the columns of the right-hand side.
    misfit : bool or str, optional
        Whether the curve may depart smoothly from the equation. By default it may for one
        equation, and not for a dict. Turn it off for a theory whose parameters are the answer.
        The name of a definition, or a list of them, lets those depart instead, in every equation
        that uses them, and through `diff` and `integral`.
    sigma : str, optional
        A column or expression: each point's stated standard uncertainty, on the scale of the
        left-hand side. It informs the series' level and scatter as far as the data bears it out.
        Blanks are allowed.
    systematic : str, optional
        Likewise, the stated standard uncertainty of each series' level, to which an estimated
        excess is added. ``inf`` means that only the series' shape counts.
    lab : str, optional
        The column that names each series' laboratory. Its series share part of their error.
    priors : dict, optional
        By parameter: ``(value, standard uncertainty)``.
    transitions : list of float, optional
        For ``"thermal-functions"``: the temperatures, in K, that part the phases.
    error_prior : str, path, ErrorPrior or None
        How large the errors of a paper usually are: ``"vapour-pressure"``, ``"liquid-density"``,
        or what `learn_error_prior` made. ``"auto"`` takes a bundled one where the data evidently
        is that property.
    smoothed : str, optional
        A column or condition that marks series which are a fitted table, not raw points. Without
        it they are looked for.
    seed : int
        The same seed gives the same numbers.
    draws : int, optional
        How many draws to make, up to 200,000. By default, as many as it takes to converge.
    **of_fit
        What a problem file states for `fit` alone. It is ignored, with a note.

    Returns
    -------
    Evaluation

    Raises
    ------
    VarcompError
        For any fault in the input. An evaluation that does not converge is returned, and says so.

    Examples
    --------
    >>> import varcomp as vc
    >>> best = vc.evaluate("antoine", vc.datasets.load("ethanol_vapour_pressure"))
    >>> print(f"{best.solve(p=101.325).estimate:.1f} K")
    351.5 K
    """
    given: dict[str, Any] = dict(locals(), data=as_frame(data, series))
    options = Options(**{each.name: given.pop(each.name) for each in fields(Options)})
    ignored = unused_by_evaluate(given.pop("of_fit"))
    choice = choose(*linked(Arguments(**given), options))
    return Evaluation(replace(choice, notes=choice.notes + ignored), model, options)


def compile_sampler() -> None:
    """Have the sampler's machine code on disk, so that workers need not each compile it."""
    evaluate("y ~ a", {"series": ["A", "B", "C"], "y": [1.0, 2.0, 4.0]}, draws=100)
