"""What the error model knows of the measurements: who made them, where, and what they claim."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from varcomp.arrays import Array, quotient
from varcomp.model.growth import Growth
from varcomp.model.misfit import span
from varcomp.sampling.groups import Groups

# A series narrower than this share of all the data is taken to be this wide.
_LEAST_SPREAD = 0.03
# A paper that states no uncertainty is taken to be like the poorer of those that do.
_SILENT_QUANTILE = 0.75
# Stands for the infinite variance of the level of a series whose shape alone counts.
NO_LEVEL = 1e12
# When parameters absorb a term in all of this many series, they are meant to stand in for it.
_FEWEST_ABSORBED = 3


@dataclass(frozen=True)
class Observations:
    """The points, sorted by series, in the units of the left-hand side.

    Attributes
    ----------
    series
        The series of each point.
    kinds, labs
        The equation of each series, and its laboratory. No laboratory spans two kinds.
    variables
        A row for each variable along which series tilt.
    sigma, systematic
        The stated uncertainty of each point, and of each series' level; NaN where there is none.
    """

    response: Array
    series: Groups
    kinds: Groups
    labs: Groups | None
    variables: Array
    sigma: Array
    systematic: Array

    @cached_property
    def point_kinds(self) -> Groups:
        """The equation of each point."""
        return Groups(self.kinds.index[self.series.index])


@dataclass(frozen=True)
class Study:
    """The measurements as the sampler uses them, each kind in a unit of its typical error.

    A series has a *term* for its shift, and a tilt and a bend along each variable. A laboratory
    has a shift, and a tilt along each variable.

    Attributes
    ----------
    shapes
        A row for each term of a series, with mean square 1, then for each of a laboratory.
    present
        By term and series: whether the series has enough distinct points for the term.
    absorbed
        By term and kind: whether parameters take the term's place, as ``a[series]`` does a shift's.
    narrowness
        By term and series: the logarithm of its spread, once for a tilt and twice for a bend.
    growths, trends
        By kind, and for all points: rows whose weighted sum is ln g, the growth of the errors.
    precision
        Of each point beside the rest of its series, from the stated uncertainties.
    claim
        The logarithm of each series' stated uncertainty over the typical one of its kind.
    scatter_unit
        By kind: the logarithm of that typical uncertainty, or 0.
    claimed_level, stated_level
        The variance of each series' level that `sigma` suggests, and that `systematic` states.
    floor
        By point: a square added to its residual's, so that tied readings have some scatter.
    """

    series: Groups
    kinds: Groups
    labs: Groups | None
    shapes: Array
    present: Array
    absorbed: Array
    narrowness: Array
    growths: list[Growth]
    trends: Array
    precision: Array
    claim: Array
    scatter_unit: Array
    claimed_level: Array
    stated_level: Array
    floor: Array

    @classmethod
    def of(
        cls, data: Observations, unit: Array, floor: Array, positions: Array, jacobian: Array
    ) -> "Study":
        """Lay out the terms. `positions` are the variables on scales where the data lie evenly."""
        series, kinds = data.series, data.kinds
        z = _standardised(data.variables, data.point_kinds)
        shapes, present, narrowness = _series_terms(z, series)
        absorbed = _absorbed(
            data, shapes, present, jacobian / data.point_kinds.spread(unit)[:, None]
        )
        kept = ~data.point_kinds.spread(absorbed)
        shapes = shapes * kept
        if data.labs is not None:
            by_lab = Groups(data.labs.index[series.index])
            shared = np.vstack([np.ones(len(series.index)), _centred(z, by_lab)])
            shapes = np.vstack([shapes, shared * kept[: len(shared)]])

        # Where most series state a systematic error, the others are treated like them.
        has_systematic = ~np.isnan(data.systematic)
        has_systematic |= kinds.spread(kinds.mean(has_systematic * 1.0) >= 0.5)
        growths, trends = [], np.zeros((2 * len(z), len(series.index)))
        # A stated error of the level is the same all along its series, so g is 1 there.
        for kind in range(len(kinds)):
            growing = ((kinds.index == kind) & ~has_systematic)[series.index]
            growths.append(Growth.of(positions[:, growing]))
            trends[:, growing] = growths[-1].trends(positions[:, growing])

        log_sigma = np.log(data.sigma / unit[data.point_kinds.index])
        typical = series.quantile(log_sigma, 0.5)
        precision = np.exp(2 * np.nan_to_num(series.spread(typical) - log_sigma))
        scatter_unit = kinds.quantile(typical, 0.5)
        claimed = _or_poor(typical, kinds)
        stated = data.systematic / unit[kinds.index]
        finite = np.where(np.isinf(stated), np.nan, stated)
        stated = np.where(np.isnan(stated), _or_poor(finite, kinds), stated)
        return cls(
            series,
            kinds,
            data.labs,
            shapes,
            present,
            absorbed,
            narrowness,
            growths,
            trends,
            precision,
            claim=np.nan_to_num(claimed - kinds.spread(scatter_unit)),
            scatter_unit=np.nan_to_num(scatter_unit),
            claimed_level=np.nan_to_num(np.exp(2 * claimed)) * ~has_systematic,
            stated_level=np.nan_to_num(stated**2, posinf=NO_LEVEL),
            floor=((floor / unit) ** 2)[data.point_kinds.index],
        )

    @property
    def n_terms(self) -> int:
        """The number of terms of a series."""
        return len(self.present)

    @cached_property
    def has_level(self) -> Array:
        """Marks the series of which more than the shape counts."""
        return self.stated_level != NO_LEVEL

    @cached_property
    def has_stated_levels(self) -> bool:
        """Whether any level has a normal part."""
        return bool(self.stated_level.any() or self.claimed_level.any())

    @cached_property
    def informed(self) -> Array:
        """By term and series, with an axis for chains: whether the data can show the term."""
        return np.vstack([self.has_level, self.present[1:]])[:, None]

    @cached_property
    def typical_stated(self) -> Array:
        """By kind: the median of `stated_level`."""
        levels = np.where(self.has_level, self.stated_level, np.nan)
        return np.nan_to_num(self.kinds.quantile(levels, 0.5))

    @cached_property
    def typical_claimed(self) -> Array:
        """By kind: the median of `claimed_level`."""
        return self.kinds.quantile(self.claimed_level, 0.5)

    @cached_property
    def usual_terms(self) -> Array:
        """By term and kind: the root mean square of its shape, which is 0 if no series has it."""
        return np.sqrt(self.point_kinds.mean(self.shapes**2))

    @cached_property
    def spare(self) -> Array:
        """The points of each series that its terms leave to show its scatter."""
        return np.maximum(self.series.sizes - self.present.sum(axis=0), 0)

    @cached_property
    def point_kinds(self) -> Groups:
        """The kind of each point."""
        return Groups(self.kinds.index[self.series.index])

    @cached_property
    def lab_kinds(self) -> Groups:
        """The kind of each laboratory."""
        assert self.labs is not None
        return Groups(self.labs.first(self.kinds.index))

    @cached_property
    def lab_present(self) -> Array:
        """By term and laboratory: whether its points spread enough for the term."""
        assert self.labs is not None
        return self.labs.sum(self.series.sum(self.shapes[self.n_terms :] ** 2)) > 0


def _centred(values: Array, groups: Groups) -> Array:
    # Measuring from the first member makes a constant exactly 0.
    values = values - groups.spread(groups.first(values))
    return values - groups.spread(groups.mean(values))


def _standardised(values: Array, groups: Groups) -> Array:
    return _normalised(_centred(values, groups), groups)[0]


def _normalised(values: Array, groups: Groups, least: float = 0.0) -> tuple[Array, Array]:
    """Scale to a mean square of 1 within groups, or to 0 where the root of it is below `least`."""
    size = np.sqrt(groups.mean(values**2))
    size = size * (size > least)
    return quotient(values, groups.spread(size)), size


def _series_terms(z: Array, series: Groups) -> tuple[Array, Array, Array]:
    """Return the shapes of shift, tilts and bends, where each is present, and its narrowness.

    The variables are not made orthogonal to each other, so that their order does not matter.
    """
    tilts, spread = _normalised(_centred(z, series), series, 1e-9)
    square = _centred(tilts**2, series)
    bends, bent = _normalised(
        square - tilts * series.spread(series.mean(square * tilts)), series, 1e-6
    )
    present = np.vstack([np.ones(len(series), bool), spread > 0, bent > 0])
    width = np.log(np.maximum(spread, _LEAST_SPREAD))
    narrowness = np.vstack([np.zeros(len(series)), width, 2 * width])
    narrowness -= quotient((narrowness * present).sum(axis=1), present.sum(axis=1))[:, None]
    return np.vstack([np.ones(len(series.index)), tilts, bends]), present, narrowness


def _absorbed(data: Observations, shapes: Array, present: Array, jacobian: Array) -> Array:
    counts = data.kinds.sum(present * 1)
    is_possible = (counts >= _FEWEST_ABSORBED) & (counts <= jacobian.shape[1])
    if not is_possible.any():
        return is_possible
    basis = span(jacobian).T
    followed = np.array([(data.series.sum(basis * shape) ** 2).sum(axis=0) for shape in shapes])
    is_followed = present & (followed > (1 - 1e-6) * data.series.sizes)
    return is_possible & (data.kinds.sum(is_followed * 1) == counts)


def _or_poor(stated: Array, kinds: Groups) -> Array:
    return np.where(
        np.isnan(stated), kinds.spread(kinds.quantile(stated, _SILENT_QUANTILE)), stated
    )
