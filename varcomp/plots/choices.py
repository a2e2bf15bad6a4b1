"""Draw any figure with the choices of a command: what to show, its limits and its labels."""

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

from matplotlib.axes import Axes

from varcomp.curve.assessment import Assessment
from varcomp.plots import canvas
from varcomp.plots.deviation import limited


def drawn(
    plot: Callable[..., Axes],
    answer: Assessment,
    choices: Mapping[str, Any],
    ax: Axes | None = None,
) -> Axes:
    """Give a plot the choices that it takes, and apply the limits and labels that it does not."""
    own = {name: choices[name] for name in signature(plot).parameters if name in choices}
    ax = plot(answer, ax, **own)
    if "xlim" not in signature(plot).parameters:
        limited(ax, choices.get("xlim"), choices.get("ylim"))
    return labelled(ax, choices)


def labelled(ax: Axes, choices: Mapping[str, Any]) -> Axes:
    """Give the axes the labels that were chosen."""
    for name, axis in (("xlabel", ax.xaxis), ("ylabel", ax.yaxis)):
        if name in choices:
            axis.label.set(text=choices[name], **canvas.VERBATIM)
    return ax
