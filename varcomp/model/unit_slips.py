"""Series that seem to be in another unit than the rest, found without the user's equation.

The logarithm of the measured column is taken for a smooth function of the variables, plus a level
for each series. The function is fitted to the changes within series, which no factor disturbs.
Where no simple function will do, each series is compared with those that cover its range.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from varcomp.arrays import Array
from varcomp.errors import Note, VarcompError, listing
from varcomp.io.headers import LN, parse_header
from varcomp.model.binding import BoundEquation
from varcomp.model.selection import Selection

_ICE_POINT = 273.15
_OTHER_SCALE = "as between °C and kelvin"
_FACTORS = {
    4.184: "J and cal",
    7.5006: "mmHg and kPa",
    101.325: "kPa and atm (or 100, kPa and bar)",
    133.322: "Pa and mmHg",
    760: "mmHg and atm",
    1000: "Pa and kPa, J and kJ, or kg/m3 and g/cm3",
    101325: "Pa and atm (or 100000, Pa and bar)",
    1e6: "Pa and MPa, or cm3 and m3",
}
_LEVELS = np.array([0, *np.log(list(_FACTORS)), *-np.log(list(_FACTORS))])
_TOLERANCE = 0.1
# Unless this share of the series agree, give or take a known factor, a match may be chance.
_LEAST_AGREEING = 0.7
# Series in °C and in kelvin have their middles at least this far apart.
_LEAST_GAP = 150
# A move along the scale must bring a series this many times nearer to the rest.
_GAIN = 8
# A line needs so many kelvin for its slope, and may miss a logarithm far off by so much.
_LEAST_RANGE, _FAR_TOLERANCE = 5, 0.5
_MOST_COMPARED, _MOST_WITNESSES, _CLOSE = 1000, 60, 0.03


class _Curve(NamedTuple):
    """The smooth function, over the range of each variable that it was fitted to."""

    low: Array
    high: Array
    slopes: Array
    level: float = 0.0

    def terms(self, x: Array) -> Array:
        """Return the terms at `x`, indexed by variable, series and point, in a last axis."""
        terms = [np.zeros(x.shape[1:])]
        for values, low, high in zip(x, self.low, self.high, strict=True):
            if low > 0:
                ratio = np.maximum(values, low / 2) / high
                terms += [ratio, np.log(ratio), 1 / ratio]
            elif high > low:
                share = (values - low) / (high - low)
                terms += [share, share * share, share * share * share]
        return np.stack(terms, axis=-1)

    def deviations(self, x: Array, log_y: Array) -> Array:
        """Return each point's distance from the curve."""
        return log_y - self.terms(x) @ self.slopes - self.level


class _Problem(Protocol):
    @property
    def selection(self) -> Selection: ...
    @property
    def equations(self) -> Mapping[str, BoundEquation]: ...


def unit_slips(selection: Selection, equations: Mapping[str, BoundEquation]) -> Iterator[Note]:
    """Yield a note if some series lie a well-known factor, or 273.15, from the rest."""
    if sentences := _sentences(find_slips(selection, equations)):
        advice = "Check the units. If the table states them, they are converted."
        yield Note("unit_slip", f"{sentences} {advice}")


def refuse_mixed_scales(problem: _Problem) -> None:
    """Stop at a series in °C among kelvins, which no weighting can mend: it bends the curve."""
    slips = find_slips(problem.selection, problem.equations)
    if sentences := _sentences({it: slips[it] for it in slips if it.endswith(_OTHER_SCALE)}):
        raise VarcompError(
            f"{sentences} Convert those temperatures, state each series' unit in a column such as "
            "'T unit', or leave the series out with --exclude."
        )


def _sentences(slips: Mapping[str, list[str]]) -> str:
    return " ".join(f"In series {listing(names)}, {slip}." for slip, names in slips.items())


def find_slips(
    selection: Selection, equations: Mapping[str, BoundEquation]
) -> dict[str, list[str]]:
    """Return the names of the series that show each slip, by the slip in words."""
    slips: dict[str, list[str]] = defaultdict(list)
    counts, scope = selection.counts, selection.source.scope
    for number, equation in enumerate(equations.values()):
        members = np.flatnonzero(selection.equation == number)
        measured, variables = scope.columns_of(equation.left), scope.columns_of(equation.right)
        # Series that differ in a label may differ by any factor.
        is_plain = len(measured) == 1 and not (equation.right.indexes or equation.right.matches)
        if len(members) < 2 or not is_plain:
            continue
        firsts = (np.cumsum(counts) - counts)[members]
        sample = firsts[:, None] + (counts[members, None] - 1) * np.arange(3) // 2
        inputs = selection.source.only(sample.ravel()).inputs([equation.left, equation.right])
        columns = [*measured, *(name for name in variables if inputs[name].dtype.kind == "f")]
        table = np.array([inputs[name] for name in columns]).reshape(-1, *sample.shape)
        if not np.isfinite(table).all():
            continue
        with np.errstate(all="ignore"):
            meaning = parse_header(columns[0])
            if logarithm := meaning.is_logarithm:
                table[0] = (np.e if meaning.function == LN else 10) ** (table[0] / meaning.factor)
            found = _slips(table[0], table[1:], columns)
            if not (found or logarithm) and len(columns) == 2 and len(members) <= _MOST_COMPARED:
                witnesses = _witnesses(selection, equation, columns, members)
                found = _by_overlap(table[0], table[1], witnesses, columns)
        for slip, places in found.items():
            slips[slip] += [selection.series[members[at]] for at in places]
    return slips


def _slips(y: Array, x: Array, columns: list[str]) -> dict[str, list[int]]:
    """Return the places of the series that show each slip."""
    found: dict[str, list] = defaultdict(list)
    if parse_header(columns[0]).is_temperature:
        apart = y[:, 1] - _commonest(y[:, 1], 10)
        if np.ptp(y, axis=1).max() < 100 and (abs(_folded(apart)) < 10).mean() >= _LEAST_AGREEING:
            for place in np.flatnonzero((abs(_folded(apart)) < 10) & (abs(apart) > 10)):
                found[_apart(columns[0], apart[place] < 0)].append(place)
        return found
    if not (y.min() > 0 or y.max() < 0):
        return found
    log_y, moved = np.log(abs(y)), np.zeros(len(y), bool)
    for at, name in enumerate(columns[1:]):
        if parse_header(name).is_temperature and np.ptp(x[at, :, 1]) > _LEAST_GAP:
            moved = _in_celsius(x, log_y, at)
            moved = moved if moved.any() or len(x) > 1 else _far_below(x[0], log_y)
            x[at, moved] += _ICE_POINT
            for place in np.flatnonzero(moved):
                found[_apart(name, True)].append(place)
            break
    if np.ptp(log_y) > _LEVELS[1] - _TOLERANCE:
        level, misfit = _nearest_level(_fitted(x, log_y).deviations(x, log_y))
        if (misfit < _TOLERANCE).mean() >= _LEAST_AGREEING:
            for place in np.flatnonzero((misfit < _TOLERANCE) & (level > 0)):
                found[_times(columns[0], level[place])].append(place)
    return found


def _witnesses(
    selection: Selection, equation: BoundEquation, columns: list[str], members: Array
) -> Iterator[tuple[int, Array, Array]]:
    """Yield the place, and the sorted x and y, of the longest series."""
    ends = np.cumsum(selection.counts)
    for place in np.argsort(-selection.counts[members], kind="stable")[:_MOST_WITNESSES]:
        end, count = ends[members[place]], selection.counts[members[place]]
        source = selection.source.only(np.arange(end - count, end))
        y, x = map(source.inputs([equation.left, equation.right]).__getitem__, columns)
        order = np.argsort(x)
        yield place, x[order], y[order]


def _by_overlap(
    y: Array, x: Array, witnesses: Iterator[tuple[int, Array, Array]], columns: list[str]
) -> dict[str, list[int]]:
    """Do as `_slips` by a vote of the other series, each where it has points on both sides."""
    both = np.stack([x, x + _ICE_POINT])
    gaps = []
    for place, its_x, its_y in witnesses:
        if its_y.min() > 0:
            expected = np.exp(np.interp(both, its_x, np.log(its_y), np.nan, np.nan))
        else:
            expected = np.interp(both, its_x, its_y, np.nan, np.nan)
        gaps.append(np.log(y / expected))
        gaps[-1][:, place] = np.nan
    as_given, warmed = np.stack(gaps, axis=-1)

    def carried(gap: Array, tolerance: float) -> Array:
        votes = abs(gap) < tolerance
        is_majority = 2 * votes.sum(axis=(1, 2)) > np.isfinite(gap).sum(axis=(1, 2))
        return is_majority & (votes.any(axis=1).sum(axis=1) > 1)

    found: dict[str, list] = defaultdict(list)
    suspect = ~carried(as_given, _TOLERANCE)
    if suspect.mean() > 0.5:
        return found
    as_given, warmed, places = as_given[suspect], warmed[suspect], np.flatnonzero(suspect).tolist()
    levels = np.array([carried(as_given - level, _TOLERANCE) for level in _LEVELS])
    in_celsius = carried(warmed, _CLOSE) & parse_header(columns[1]).is_temperature
    for at, place in enumerate(places):
        if in_celsius[at]:
            found[_apart(columns[1], True)].append(place)
        elif levels[:, at].any():
            misfits = abs(np.nanmedian(as_given[at]) - _LEVELS)
            found[_times(columns[0], int(misfits.argmin()))].append(place)
    return found


def _in_celsius(x: Array, log_y: Array, at: int) -> Array:
    """Mark the series that join the curve of the warmer ones only when 273.15 is added."""
    middles = x[at, :, 1]
    ordered = np.sort(middles)
    warmed = x.copy()
    warmed[at] += _ICE_POINT
    # Those in kelvin lie above the widest gap; or, where the two ranges overlap, in the upper half.
    for lowest in (ordered[np.diff(ordered).argmax() + 1], ordered[len(ordered) // 2]):
        warm = middles >= lowest
        curve = _fitted(x[:, warm], log_y[warm])
        before = _nearest_level(curve.deviations(x, log_y))[1]
        level, after = _nearest_level(curve.deviations(warmed, log_y))
        within = abs(2 * warmed[at, :, 1] - curve.low[at] - curve.high[at])
        within = within < 1.5 * (curve.high[at] - curve.low[at])
        usual = np.median(before[warm])
        joins = within & (after < min(_TOLERANCE, 5 * usual + 0.01))
        # With both a factor and the scale to choose, one temperature fits somewhere by chance.
        joins &= (level == 0) | (np.ptp(x[at], axis=1) > _LEAST_RANGE)
        moved = ~warm & joins & (before > _GAIN * np.maximum(after, usual))
        if moved.any() and (moved | (before < _TOLERANCE)).mean() >= _LEAST_AGREEING:
            # The warmer series alone may reach the cold ones poorly, where all the rest do.
            as_given = _fitted(x[:, ~moved], log_y[~moved]).deviations(x, log_y)
            return moved & ~(abs(as_given).max(axis=1) < _CLOSE)
    return np.zeros(len(middles), bool)


def _far_below(T: Array, log_y: Array) -> Array:
    """Do as `_in_celsius` for a few short series, by a straight line through the warmer ones."""
    ordered = np.sort(T[:, 1])
    warm = T[:, 1] > ordered[np.diff(ordered).argmax()]
    # With no range of their own, the warm series borrow the slope of the others.
    known = np.ones_like(warm) if np.ptp(T[warm]) < _LEAST_RANGE else warm
    warmed = np.where(warm[:, None], T, T + _ICE_POINT)

    def misses(given: Array) -> Array:
        found = []
        for x in (given, -1 / np.maximum(given, 1)):
            steps, rises = (it[known] - it[warm].mean() for it in (x, log_y))
            if known.all():
                steps, rises = (it - it.mean(axis=1, keepdims=True) for it in (x, log_y))
            slope = (steps * rises).sum() / max((steps * steps).sum(), 1e-300)
            found.append(abs(log_y - log_y[warm].mean() - slope * (x - x[warm].mean())).max(axis=1))
        return np.min(found, axis=0)

    before, after = misses(T), misses(warmed)
    joins = (after < _FAR_TOLERANCE) & (before > np.maximum(_GAIN * after, _TOLERANCE))
    return ~warm & joins & (T.max(axis=1) < T[warm].min()) & (np.ptp(warmed[known]) > _LEAST_RANGE)


def _fitted(x: Array, log_y: Array) -> _Curve:
    curve = _Curve(x.min(axis=(1, 2)), x.max(axis=(1, 2)), np.empty(0))
    terms = curve.terms(x)
    changes = (terms[:, ::2] - terms[:, 1:2]).reshape(2 * len(log_y), -1)
    rises = (log_y[:, ::2] - log_y[:, 1:2]).ravel()
    slopes = np.linalg.lstsq(changes, rises, rcond=1e-6)[0] if np.isfinite(changes).all() else 0
    slopes = np.broadcast_to(slopes, terms.shape[-1])
    level = _commonest(log_y[:, 1] - terms[:, 1] @ slopes, _TOLERANCE)
    return curve._replace(slopes=slopes, level=level)


def _commonest(values: Array, width: float) -> float:
    """Return the middle of the largest cluster; of two as large, that of the earlier series."""
    ordered = np.sort(values)
    starts = np.searchsorted(ordered, values - width)
    ends = np.searchsorted(ordered, values + width, side="right")
    best = (ends - starts).argmax()
    return ordered[(starts[best] + ends[best] - 1) // 2]


def _nearest_level(deviations: Array) -> tuple[Array, Array]:
    """Return the place in `_LEVELS` that suits each series, and how near two of its points are."""
    level = abs(deviations[:, 1:2] - _LEVELS).argmin(axis=1)
    first, middle, last = abs(deviations.T - _LEVELS[level])
    return level, np.maximum(np.minimum(first, last), middle)


def _folded(apart: Array) -> Array:
    return apart - _ICE_POINT * np.clip(np.round(apart / _ICE_POINT), -1, 1)


def _times(column: str, level: int) -> str:
    factor, units = list(_FACTORS.items())[(level - 1) % len(_FACTORS)]
    way = "larger" if _LEVELS[level] > 0 else "smaller"
    what = f"the quantity in {column}" if parse_header(column).is_logarithm else column
    return f"{what} is about {factor:.7g} times {way} than in the rest, as between {units}"


def _apart(column: str, is_below: bool) -> str:
    way = "below" if is_below else "above"
    return f"{column} is about {_ICE_POINT} {way} that of the rest, {_OTHER_SCALE}"
