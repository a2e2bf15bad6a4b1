"""From the measurements to the arrays of the model."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.model.growth import Growth
from varcomp.model.misfit import span
from varcomp.sampling import priors
from varcomp.sampling.groups import Groups
from varcomp.sampling.model import Model
from varcomp.sampling.observations import Observations
from varcomp.sampling.pilot import Pilot
from varcomp.sampling.priors import Prior, Priors

# A series narrower than this share of all the data is taken to be this wide.
_LEAST_WIDTH = 0.03
# Stands for the infinite variance of the level of a series whose shape alone counts.
_NO_LEVEL = 1e12
# When parameters absorb a term in all of this many series, they are meant to stand in for it.
_FEWEST_ABSORBED = 3
# No scatter is taken to be finer than this share of the one that is expected.
_FLOOR = 0.003


@dataclass(frozen=True)
class Knowledge:
    """What an error prior says of one kind, in the units of its left-hand side.

    Attributes
    ----------
    priors, with_sigma
        What replaces the priors of these names in `priors`.
    log_growth
        The expected ln g at the kind's points.
    """

    priors: Priors = field(default_factory=dict)
    with_sigma: Priors = field(default_factory=dict)
    log_growth: Array | None = None


@dataclass(frozen=True)
class Layout:
    """The model's arrays, and what it takes to read its results.

    Attributes
    ----------
    unit
        By kind: the typical error, in which the model measures.
    names
        Of the hyperparameters.
    shapes
        A row for each term of a series, with mean square 1, then for each of a laboratory.
    shared, shared_shapes
        For each error that a kind's series share: that kind and the term, and its shape.
    absorbed
        By term and kind: whether parameters take the term's place, as ``a[series]`` does a shift's.
    """

    model: Model
    unit: Array
    names: list[str]
    shapes: Array
    shared: Array
    shared_shapes: Array
    absorbed: Array
    growths: list[Growth]

    @property
    def n_terms(self) -> int:
        """The number of terms of a series."""
        return len(self.absorbed)


def lay_out(
    data: Observations, pilot: Pilot, jacobian: Array, count: Array, known: Sequence[Knowledge]
) -> Layout:
    """Return the model of some measurements, each of which has a `count`."""
    series, kinds, point_kinds = data.series, data.kinds, data.point_kinds
    z = point_kinds.normalised(point_kinds.centred(data.variables))[0]
    shapes, has_term, log_width = _series_terms(z, series)
    growths, trends = _growth(data, pilot.frame.positions)
    sizes = _Sizes(data)
    stated = [
        sizes.priors(k, pilot.unit[k], each, trends[:, point_kinds.index == k])
        for k, each in enumerate(known)
    ]
    unit = np.array([each for _, each in stated])
    point_unit = unit[point_kinds.index]
    absorbed = _absorbed(data, shapes, has_term, jacobian / point_unit[:, None])
    has_term &= ~kinds.spread(absorbed) & (series.sum(count) > 0)
    has_term[0] &= data.has_level

    levels = np.vstack([np.ones(len(count)), z]) * ~point_kinds.spread(absorbed[: 1 + len(z)])
    shared = np.argwhere(point_kinds.sum(levels**2).T > 0)
    shared_shapes = levels[shared[:, 1]] * (point_kinds.index == shared[:, :1])

    labs, lab_shapes = kinds, np.empty((0, len(count)))
    if data.labs is not None:
        labs = data.labs
        lab_shapes = np.vstack([levels[0], Groups(labs.index[series.index]).centred(levels[1:])])
    lab_has_term = np.zeros((len(has_term), len(labs)), bool)
    lab_has_term[: len(lab_shapes)] = labs.sum(series.sum(count * lab_shapes**2)) > 0

    variance = np.nan_to_num(data.or_poor(np.where(data.has_level, data.systematic, np.nan)))
    variance = np.where(data.has_level, (variance / kinds.spread(unit)) ** 2, _NO_LEVEL)
    relative = np.nan_to_num(series.spread(data.series_sigma) / data.sigma, nan=1.0)
    least = _FLOOR * np.exp(sizes.log_stated_scatter)[series.index] / relative
    names = _names(len(z), len(lab_shapes) > 0)
    table = np.array([[_in_unit(name, *each) for name in names] for each in stated])
    unused = ~np.vstack(
        [
            kinds.sum(has_term * 1),
            kinds.sum(labs.spread(lab_has_term * 1) + 0 * has_term)[: len(lab_shapes)],
            point_kinds.sum(trends**2),
        ]
    ).astype(bool)
    table[:, -len(unused) :, 1] *= ~unused.T
    first_sds = kinds.quantile(sizes.log_stated, 0.0)
    model = Model(
        first_point=np.append(series.starts, len(count)),
        lab_series=np.argsort(labs.index, kind="stable"),
        first_series=np.append(labs.starts, len(series)),
        n_lab_terms=len(lab_shapes),
        kind=np.append(kinds.index, labs.first(kinds.index)).astype(np.int64),
        has_term=np.hstack([has_term, lab_has_term]).T.copy(),
        log_width=log_width.T.copy(),
        log_stated=np.append(sizes.log_stated, labs.mean(sizes.log_stated)),
        stated_variance=np.append(variance * ~kinds.spread(absorbed[0]), np.zeros(len(labs))),
        log_stated_scatter=sizes.log_stated_scatter,
        count=count,
        precision=count * relative**2,
        floor=np.maximum(pilot.rounding[point_kinds.index] / point_unit, least) ** 2,
        trends=trends.T.copy(),
        prior_mean=table[..., 0].copy(),
        prior_slope=table[..., 2].copy(),
        prior_parent=np.array([_place(names, priors.PARENTS.get(name, name)) for name in names]),
        prior_sd=table[..., 1].copy(),
        shared_stated=priors.SHARED["stated"] * np.nan_to_num(sizes.best / unit),
        shared_share=priors.SHARED["typical"] * np.exp(first_sds),
    )
    return Layout(
        model,
        unit,
        names,
        np.vstack([shapes, lab_shapes]),
        shared,
        shared_shapes,
        absorbed,
        growths,
    )


class _Sizes:
    """What the stated uncertainties say of the sizes of errors. Either stands in for the other."""

    def __init__(self, data: Observations) -> None:
        sigma, systematic, kinds = data.series_sigma, data.series_systematic, data.kinds
        self.sigma, self.systematic = data.typical(sigma), data.typical(systematic)
        of_sigma = np.log(sigma / kinds.spread(self.sigma))
        of_systematic = np.log(systematic / kinds.spread(self.systematic))
        self.log_stated = np.nan_to_num(np.where(np.isnan(systematic), of_sigma, of_systematic))
        self.log_stated_scatter = np.nan_to_num(np.where(np.isnan(sigma), of_systematic, of_sigma))
        of_level = np.where(np.isnan(systematic), sigma / np.sqrt(data.series.sizes), systematic)
        self.best = kinds.quantile(np.where(data.has_level, of_level, np.nan), 0.0)

    def priors(
        self, kind: int, residual: float, known: Knowledge, trends: Array
    ) -> tuple[dict[str, Prior], float]:
        """Return a kind's priors in the units of the data, and its typical error."""
        sigma, systematic = self.sigma[kind], self.systematic[kind]
        found = {**priors.GENERAL, **known.priors}
        if known.log_growth is not None:
            slopes = np.linalg.lstsq(trends.T, known.log_growth, rcond=1e-6)[0]
            for name, slope in zip(("linear_growth", "quadratic_growth"), slopes, strict=False):
                found[name] = found[name]._replace(mean=slope)
        stated: dict[str, Prior] = {}
        if systematic > 0:
            stated = _beside(priors.WITH_SYSTEMATIC, systematic)
        if sigma > 0:
            own = _beside({**priors.WITH_SIGMA, **known.with_sigma}, sigma)
            stated = own | stated | {"log_scatter": own["log_scatter"]}
        for name, prior in stated.items():
            # The user's own word on the systematic error stands above what is usual.
            both = name in known.priors and not (name == "log_shift" and systematic > 0)
            found[name] = prior.times(found[name]) if both else prior
        if stated:
            return found, systematic if systematic > 0 else sigma
        if known.priors:
            shift = found["log_shift"]
            return found, np.exp(shift.mean + shift.slope * found["log_scatter"].mean)
        return _beside(found, residual, ("log_scatter",)), residual


def _beside(
    stated: Priors, size: float, names: Sequence[str] = ("log_scatter", "log_shift")
) -> dict[str, Prior]:
    return {
        name: prior._replace(mean=prior.mean + np.log(size)) if name in names else prior
        for name, prior in stated.items()
    }


def _in_unit(name: str, stated: Priors, unit: float) -> Prior:
    prior = stated[name]
    if name != "log_scatter" and name not in priors.PARENTS:
        return prior
    return prior._replace(mean=prior.mean + (prior.slope - 1) * np.log(unit))


def _names(n_variables: int, has_labs: bool) -> list[str]:
    names = ["log_scatter", "log_scatter_sd", "coupling", "width_power", "log_nu", "log_shift"]
    names += ["log_tilt"] * n_variables + ["log_bend"] * n_variables
    names += ["log_lab_shift", *["log_lab_tilt"] * n_variables] * has_labs
    return names + ["linear_growth"] * n_variables + ["quadratic_growth"] * n_variables


def _place(names: list[str], name: str) -> int:
    return names.index(name)


def _growth(data: Observations, positions: Array) -> tuple[list[Growth], Array]:
    """Return each kind's g, and the functions whose weighted sum is ln g at every point."""
    kinds, stated = data.kinds, ~np.isnan(data.systematic)
    # A stated error of the level is the same all along its series, so g is 1 there.
    stated |= kinds.spread(kinds.mean(stated * 1.0) >= 0.5)
    growths, trends = [], np.zeros((2 * len(positions), len(data.response)))
    for kind in range(len(kinds)):
        growing = ((kinds.index == kind) & ~stated)[data.series.index]
        growths.append(Growth.of(positions[:, growing]))
        trends[:, growing] = growths[-1].trends(positions[:, growing])
    return growths, trends


def _series_terms(z: Array, series: Groups) -> tuple[Array, Array, Array]:
    """Return the shapes of shift, tilts and bends, which series have them, and their ln width.

    The variables are not made orthogonal to each other, so that their order does not matter.
    """
    tilts, width = series.normalised(series.centred(z), 1e-9)
    square = series.centred(tilts**2)
    bends, bent = series.normalised(
        square - tilts * series.spread(series.mean(square * tilts)), 1e-6
    )
    has_term = np.vstack([np.ones(len(series), bool), width > 0, bent > 0])
    log_width = np.log(np.maximum(width, _LEAST_WIDTH))
    log_width = np.vstack([np.zeros(len(series)), log_width, 2 * log_width])
    log_width -= quotient((log_width * has_term).sum(axis=1), has_term.sum(axis=1))[:, None]
    return np.vstack([np.ones(len(series.index)), tilts, bends]), has_term, log_width


def _absorbed(data: Observations, shapes: Array, has_term: Array, jacobian: Array) -> Array:
    counts = data.kinds.sum(has_term * 1)
    is_possible = (counts >= _FEWEST_ABSORBED) & (counts <= jacobian.shape[1])
    if not is_possible.any():
        return is_possible
    basis = span(jacobian).T
    followed = np.array([(data.series.sum(basis * shape) ** 2).sum(axis=0) for shape in shapes])
    is_followed = has_term & (followed > (1 - 1e-6) * data.series.sizes)
    return is_possible & (data.kinds.sum(is_followed * 1) == counts)
