"""The function that users call."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from varcomp.fitting.result import Result, fitted
from varcomp.model.arguments import Arguments
from varcomp.model.equation import Equation
from varcomp.model.source import Data, as_frame
from varcomp.model.variances.hypothesis import Hypothesis


def fit(
    model: str | Equation | Mapping[str, str | Equation],
    data: Data,
    *,
    series: str | Sequence[str] | None = "series",
    x: str | None = None,
    equation: str | None = None,
    define: Mapping[str, str | float] | None = None,
    start: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    fixed: Mapping[str, float] | None = None,
    sigma: str | float | None = None,
    hypothesis: Hypothesis | None = None,
    method: str = "reml",
    robust: bool = False,
    subset: str | None = None,
    exclude: Iterable[str] | str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Result:
    """Fit a model to series of measurements, each with its own random shift and tilt.

    Parameters
    ----------
    model : str, Equation or dict
        A formula such as ``"log(p) ~ A - B/(T + C)"``, the name of a ready-made equation such
        as ``"antoine"``, an `Equation`, or a dict of formulas and equations by name.
    data : DataFrame or path
        A row for each point. It is never changed.
    series : str or list of str
        The column that names each point's series, or several that do together. Least squares
        also works without one.
    x : str, optional
        The variable along which series tilt. By default, the one column of the right-hand side.
    equation : str, optional
        With a dict of models: the column that picks each series' equation.
    define : dict, optional
        Named sub-expressions that formulas share.
    start, bounds, fixed : dict, optional
        By parameter. Those that enter linearly need no start. A bound of None is open.
    sigma : str, optional
        A column or expression: each point's standard uncertainty, on the scale of the left-hand
        side. It is scaled to the data, unless the hypothesis fixes the scatter at 1.
    hypothesis : Hypothesis, optional
        Which series share their variances. By default, all do.
    method : {"reml", "ml", "ols", "wls"}
        Keep REML for intervals to publish. ML is the paper's method, and is needed to compare
        different models by their likelihood.
    robust : bool
        Let the errors of series follow Student's t. Use it when some series may be bad.
    subset : str, optional
        A condition on rows, such as ``"T > 10"``.
    exclude : list of str, optional
        Series to leave out.
    columns : dict, optional
        With a ready-made equation: the column or expression that plays each part.

    Returns
    -------
    Result

    Raises
    ------
    VarcompError
        For any fault in the input. A fit that does not converge is returned, and says so.

    Examples
    --------
    >>> import varcomp as vc
    >>> data = vc.datasets.load("ethanol_vapour_pressure")
    >>> result = vc.fit("log(p) ~ A - B/(T + C)", data, x="1/T", start={"C": -50})
    >>> print(vc.round_result(result.params["B"], result.bse["B"]))
    3477 ± 36
    """
    given: dict[str, Any] = dict(locals(), data=as_frame(data, series))
    return fitted(Arguments(**given))
