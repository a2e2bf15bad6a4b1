"""From the measurements to the arrays of the model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.model.growth import Growth
from varcomp.model.misfit import span
from varcomp.sampling import priors
from varcomp.sampling.compiler import uncompiled
from varcomp.sampling.counts import counts
from varcomp.sampling.groups import Groups
from varcomp.sampling.model import LOG_SIZE, Model, shared_growth
from varcomp.sampling.observations import Observations
from varcomp.sampling.priors import PARENTS, Knowledge, in_unit, priors_of
from varcomp.sampling.robust_start import RobustStart

# Stands for the infinite variance of the level of a series whose shape alone counts.
_NO_LEVEL = 1e12
# When parameters absorb a term in all of this many series, they are meant to stand in for it.
_FEWEST_ABSORBED = 3
# No scatter is taken to be finer than this share of the typical error.
_FLOOR = 0.003
_FEWEST_FOR_GROWTH = 3


@dataclass(frozen=True)
class Layout:
    """The model's arrays, and what it takes to read its results.

    Attributes
    ----------
    unit, sizes
        By kind: the typical error, in which the model measures; and what may set it, which is the
        typical `sigma`, `systematic` and residual.
    short_share
        By kind: the chance that a new series is a short one.
    names, is_used
        Of the hyperparameters; and by kind, whether any series has what each describes.
    shared, shared_shapes
        For each error that a kind's series share: that kind and the term, and its shape where
        h is 1.
    absorbed
        By term and kind: whether parameters take the term's place, as ``a[series]`` does a shift's.
    """

    model: Model
    point_kinds: Array
    unit: Array
    sizes: Array
    short_share: Array
    names: list[str]
    is_used: Array
    shared: Array
    shared_shapes: Array
    absorbed: Array
    growths: list[Growth]

    @property
    def shapes(self) -> Array:
        """A row for each term of a series, with mean square 1, then for each of a laboratory."""
        return self.model.shapes.T

    @property
    def n_terms(self) -> int:
        """The number of terms of a series."""
        return len(self.absorbed)

    def shared_growth(self, hyper: Array) -> Array:
        """Return h at every point, for hyperparameters shaped (..., kinds, places)."""
        coefficients = hyper[..., self.point_kinds, LOG_SIZE + len(self.shapes) :]
        g = np.exp((coefficients * self.model.trends).sum(axis=-1))
        return uncompiled(shared_growth)(g)

    def assume(self, known: Sequence[Knowledge]) -> None:
        """Write the priors of the hyperparameters into the model."""
        model = self.model
        for kind, each in enumerate(known):
            found = priors_of(each, *self.sizes[kind])[0]
            mean, sd, slope = np.transpose(
                [in_unit(k, found[k], self.unit[kind]) for k in self.names]
            )
            if each.log_growth is not None and model.trends.size:
                trends = model.trends[self.point_kinds == kind]
                mean[-trends.shape[1] :] += np.linalg.lstsq(trends, each.log_growth, rcond=1e-6)[0]
            model.prior_mean[kind], model.prior_slope[kind] = mean, slope
            # A size that no series shows may still be a parent, or set a shared error.
            model.prior_sd[kind] = sd * (self.is_used[kind] | (np.array(self.names) != "growth"))


def lay_out(
    data: Observations,
    rough: RobustStart,
    jacobian: Array,
    smoothed: Array,
    known: Sequence[Knowledge],
) -> Layout:
    """Return the model of some measurements, of whose series some are `smoothed`."""
    series, kinds, point_kinds = data.series, data.kinds, data.point_kinds
    count = counts(rough, data, smoothed)[series.index] * ~data.repeated
    sigma, systematic = data.series_sigma, data.series_systematic
    sizes = np.column_stack([data.typical(sigma), data.typical(systematic), rough.unit])
    unit = np.array([priors_of(each, *own)[1] for each, own in zip(known, sizes, strict=True)])
    point_unit = unit[point_kinds.index]

    z = point_kinds.normalised(point_kinds.centred(data.variables))[0]
    shapes, has_term = _series_terms(z, series)
    absorbed = _absorbed(data, shapes, has_term, jacobian / point_unit[:, None])
    has_term &= ~kinds.spread(absorbed) & (series.sum(count) > 0)
    is_short = series.sum(count) < has_term.sum(axis=0) + 1e-9
    has_term[0] &= data.has_level
    common = np.vstack([np.ones(len(count)), z]) * ~point_kinds.spread(absorbed[: 1 + len(z)])
    shared = np.argwhere(point_kinds.sum(common**2).T > 0)
    labs, lab_shapes, lab_has_term = _lab_terms(data, common, count, len(has_term))
    counted = kinds.sum((series.sum(count) > 0) * 1)
    are_several = counted >= _FEWEST_FOR_GROWTH
    # A stated error of the level is the same all along its series, so g is 1 there. Nor does a
    # fitted table lose its precision at one end, as readings do.
    states_level = ~np.isnan(data.systematic)
    grows = ~states_level & kinds.spread(kinds.mean(states_level * 1.0) < 0.5)
    grows &= ~(smoothed & kinds.spread(are_several))
    growths, trends = _growth(data, rough.frame.positions, grows[series.index])

    # Either stated uncertainty stands in for the other.
    of_sigma, of_systematic = np.log([sigma, systematic] / kinds.spread(sizes.T[:2]))
    log_stated = np.nan_to_num(np.where(np.isnan(systematic), of_sigma, of_systematic))
    log_stated_scatter = np.nan_to_num(np.where(np.isnan(sigma), of_systematic, of_sigma))
    of_level = np.where(np.isnan(systematic), sigma / np.sqrt(series.sizes), systematic)
    best = kinds.quantile(np.where(data.has_level, of_level, np.nan), 0.0)
    stated = np.nan_to_num(data.or_poor(np.where(data.has_level, data.systematic, np.nan)))
    variance = np.where(data.has_level, (stated / kinds.spread(unit)) ** 2, _NO_LEVEL)
    relative = np.nan_to_num(series.spread(sigma) / data.sigma, nan=1.0)
    least = _FLOOR * np.exp(log_stated_scatter)[series.index] / relative

    share = priors.SHARED["typical"] / np.hypot(1, counted / priors.SHARED["series"])
    usual = np.array([each.shared for each in known]) / (
        1 + (counted / priors.SHARED["prior"]) ** 2
    )
    usual[sizes[:, 1] > 0] = 0.0

    names = _names(len(z), len(lab_shapes) > 0)
    is_used = np.ones((len(names), len(kinds)), bool)
    of_labs = labs.spread(lab_has_term[: len(lab_shapes)]) * np.ones(len(series))
    is_used[LOG_SIZE:] = kinds.sum(np.vstack([has_term, of_labs, series.sum(trends**2)])) > 0
    # Without series to compare, a shift times g could be bent to pass for the curve's own shape.
    is_used[len(names) - len(trends) :] &= are_several
    model = Model(
        first_point=np.append(series.starts, len(count)),
        lab_series=np.argsort(labs.index, kind="stable"),
        first_series=np.append(labs.starts, len(series)),
        n_lab_terms=len(lab_shapes),
        kind=np.append(kinds.index, labs.first(kinds.index)).astype(np.int64),
        has_term=np.hstack([has_term, lab_has_term]).T.copy(),
        log_stated=np.append(log_stated, labs.mean(log_stated)),
        coupling=float(priors.POWERS["coupling"]),
        stated_variance=np.append(variance * ~kinds.spread(absorbed[0]), np.zeros(len(labs))),
        log_stated_scatter=log_stated_scatter,
        has_scatter=~is_short & ~smoothed,
        is_short=np.append(is_short, np.zeros(len(labs), bool)),
        # A table shows no scatter, so its likelihood must not favour a small one.
        count=count
        * series.spread(np.where(smoothed, quotient(has_term.sum(axis=0), series.sum(count)), 1)),
        precision=count * relative**2,
        floor=np.maximum(rough.rounding[point_kinds.index] / point_unit, least) ** 2,
        grows=grows,
        mean_trends=(series.mean(trends) * grows).T.copy(),
        trends=trends.T.copy(),
        shapes=np.vstack([shapes, lab_shapes]).T.copy(),
        shared_shapes=common.T.copy(),
        prior_mean=np.empty(is_used.T.shape),
        prior_slope=np.empty(is_used.T.shape),
        prior_parent=np.array([names.index(PARENTS.get(name, name)) for name in names]),
        prior_sd=np.empty(is_used.T.shape),
        shared_known=np.hypot(priors.SHARED["stated"] * np.nan_to_num(best), usual) / unit,
        shared_share=share * np.exp(kinds.quantile(log_stated, 0.0)),
    )
    layout = Layout(
        model,
        point_kinds.index,
        unit,
        sizes,
        np.array(
            [
                own if each.short_share is None else each.short_share
                for each, own in zip(known, kinds.mean(is_short * 1.0), strict=True)
            ]
        ),
        names,
        is_used.T,
        shared,
        common[shared[:, 1]] * (point_kinds.index == shared[:, :1]),
        absorbed,
        growths,
    )
    layout.assume(known)
    return layout


def _names(n_variables: int, has_labs: bool) -> list[str]:
    """Return those of the hyperparameters, in the order of their places in the model."""
    names = ["log_scatter", "log_scatter_sd", "log_nu", "log_shift"]
    names += ["log_tilt"] * n_variables + ["log_bend"] * n_variables
    names += ["log_lab_shift", *["log_lab_tilt"] * n_variables] * has_labs
    return names + ["growth"] * n_variables


def _lab_terms(
    data: Observations, common: Array, count: Array, n_terms: int
) -> tuple[Groups, Array, Array]:
    """Return the laboratories, the shapes of their shift and tilts, and which of them each has."""
    labs, shapes = data.kinds, common[:0]
    if data.labs is not None:
        labs = data.labs
        shapes = np.vstack([common[0], Groups(labs.index[data.series.index]).centred(common[1:])])
    has_term = np.zeros((n_terms, len(labs)), bool)
    has_term[: len(shapes)] = labs.sum(data.series.sum(count * shapes**2)) > 0
    return labs, shapes, has_term


def _growth(data: Observations, positions: Array, grows: Array) -> tuple[list[Growth], Array]:
    """Return each kind's g, and the functions whose weighted sum is ln g at every point."""
    growths, trends = [], np.zeros(positions.shape)
    for kind in range(len(data.kinds)):
        own = data.point_kinds.index == kind
        growths.append(Growth.of(positions[:, own & grows]))
        trends[:, own] = growths[-1].trends(positions[:, own])[: len(positions)]
    return growths, trends


def _series_terms(z: Array, series: Groups) -> tuple[Array, Array]:
    """Return the shapes of shift, tilts and bends, and which series have them.

    The variables are not made orthogonal to each other, so that their order does not matter.
    """
    tilts, width = series.normalised(series.centred(z), 1e-9)
    square = series.centred(tilts**2)
    bends, bent = series.normalised(
        square - tilts * series.spread(series.mean(square * tilts)), 1e-6
    )
    has_term = np.vstack([np.ones(len(series), bool), width > 0, bent > 0])
    return np.vstack([np.ones(len(series.index)), tilts, bends]), has_term


def _absorbed(data: Observations, shapes: Array, has_term: Array, jacobian: Array) -> Array:
    counts = data.kinds.sum(has_term * 1)
    is_possible = (counts >= _FEWEST_ABSORBED) & (counts <= jacobian.shape[1])
    if not is_possible.any():
        return is_possible
    basis = span(jacobian).T
    followed = np.array([(data.series.sum(basis * shape) ** 2).sum(axis=0) for shape in shapes])
    is_followed = has_term & (followed > (1 - 1e-6) * data.series.sizes)
    return is_possible & (data.kinds.sum(is_followed * 1) == counts)
