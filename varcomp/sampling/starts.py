"""Where the chains begin: far enough apart that their agreement means something."""

import numpy as np

from varcomp.arrays import Array
from varcomp.sampling.misfit_scale import MisfitScale
from varcomp.sampling.scales import Scales
from varcomp.sampling.study import Study

# The logarithm of the factor on the systematic errors of a kind that a chain begins by doubting.
_DOUBT = 4.0


def dispersed_residuals(study: Study, residuals: Array, chains: int) -> Array:
    """Return the residuals about curves that lie low to high among the series, one a chain."""
    levels = np.where(study.has_level, study.series.mean(residuals), np.nan)
    offsets = [study.kinds.quantile(levels, share) for share in np.linspace(0.15, 0.85, chains)]
    return residuals - study.point_kinds.spread(np.nan_to_num(offsets))


def first_scales(
    study: Study, residuals: Array, chains: int, random: np.random.Generator
) -> Scales:
    """Return rough scales from each series' own least squares, jittered for each chain."""
    series, kinds = study.series, study.kinds
    left, terms = residuals.copy(), []
    for shape in study.shapes[: study.n_terms]:
        terms.append(series.mean(left * shape))
        left -= series.spread(terms[-1]) * shape
    squares = series.sum((left**2 + study.floor) * study.precision)
    log_scatter = np.where(
        study.spare > 0, np.log(squares / np.maximum(study.spare, 1)) / 2, np.nan
    )
    typical = kinds.quantile(log_scatter, 0.5)
    typical = np.where(np.isnan(typical), study.scatter_unit - 1, typical)
    roughness = np.where(study.spare > 0, log_scatter - kinds.spread(typical), study.claim / 2)

    sizes = np.full((len(study.shapes), len(kinds)), -1.0)
    for row, (term, present) in enumerate(zip(terms, study.present, strict=True)):
        middle = kinds.quantile(np.where(present, np.abs(term), np.nan), 0.5)
        sizes[row] = np.log(np.nan_to_num(middle, nan=1.0) + 0.01) - 0.5

    def jitter(*shape: int) -> Array:
        return random.uniform(-0.5, 0.5, shape)

    return Scales(
        scatter=typical + jitter(chains, len(kinds)) / 2,
        roughness=roughness + jitter(chains, len(series)) / 2,
        diversity=jitter(chains, 1),
        credit=0.5 + jitter(chains, 1),
        size=sizes[:, None] + jitter(len(sizes), chains, len(kinds)),
        coupling=0.5 + jitter(chains, 1),
        reach=0.5 + jitter(chains, 1),
        carelessness=jitter(chains, len(series)),
        kinship=0.5 + jitter(chains, 1),
        growth=jitter(len(study.trends), chains, len(kinds)) / 5,
        optimism=jitter(chains, 1),
    )


def doubting(scales: Scales) -> Scales:
    """Let chains begin by distrusting each kind in turn, to see a conflict from all sides."""
    chains, kinds = scales.scatter.shape
    if kinds == 1:
        return scales
    doubt = _DOUBT * (np.arange(chains)[:, None] % (kinds + 1) == np.arange(kinds))
    return scales._replace(size=scales.size + doubt)


def first_misfit(sizes: Array, chains: int, random: np.random.Generator) -> MisfitScale:
    """Start the misfit large, since it shrinks more readily than it grows."""
    size = np.log(sizes + 1) + random.uniform(-1, 1, (chains, len(sizes)))
    return MisfitScale(size, random.uniform(0.4, 0.8, (chains, 1)))
