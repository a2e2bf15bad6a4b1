"""Simulated errors from the prior of `evaluate`, written from the manual and not from the sampler.

Sizes are in units of the typical error, which is 1 here.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from varcomp.sampling.groups import Groups
from varcomp.sampling.scales import Scales
from varcomp.sampling.study import Observations, Study

TERM_TAILS = np.array([1, 1.5, 2, 3, 4.5, 7, 12, 30])
POINT_TAILS = TERM_TAILS[2:]


def design(lengths, *, kinds=None, labs=None, variables=1, stated=False):
    """Return series over scattered ranges, and what the sampler makes of them."""
    rng = np.random.default_rng(len(lengths))
    series = Groups(np.repeat(np.arange(len(lengths)), lengths))
    count, blank = len(series.index), np.full(len(lengths), np.nan)
    x = series.spread(rng.uniform(0, 10, (variables, len(lengths))))
    x = x + series.spread(rng.uniform(1, 4, len(lengths))) * rng.uniform(-1, 1, (variables, count))
    sigma, systematic = np.full(count, np.nan), blank
    if stated:
        sigma = series.spread(rng.lognormal(0, 1, len(lengths))) * rng.uniform(0.7, 1.4, count)
        sigma[series.index == 1] = np.nan
        systematic = np.where(np.arange(len(lengths)) % 3 == 0, 0.8, np.nan)
    kinds = Groups(np.zeros(len(lengths), int) if kinds is None else np.array(kinds))
    labs = labs and Groups(np.array(labs))
    data = Observations(np.zeros(count), series, kinds, labs, x, sigma, systematic)
    ones = np.ones(len(kinds))
    return data, Study.of(data, ones, 0 * ones, x, np.ones((count, 1)))


@dataclass
class Drawn:
    scales: Scales
    term_choice: np.ndarray
    point_choice: np.ndarray
    term_weights: np.ndarray
    lab_weights: np.ndarray
    point_weights: np.ndarray
    errors: np.ndarray


def half_cauchy(rng, *shape):
    return np.log(np.abs(rng.standard_cauchy(shape)))


def draw(study, count, rng):
    """Return `count` independent sets of unknowns, each with its errors at the points."""
    n_kinds, n_series, n_terms = len(study.kinds), len(study.series), study.n_terms
    of_series, kind = study.series.index, study.kinds.index
    diversity = np.log(3 / rng.chisquare(3, (count, 1))) / 2
    credit = stats.beta(2, 1).rvs((count, 1), rng)
    growth_sd = np.repeat([0.5, 0.2], len(study.trends) // 2)[:, None, None]
    scales = Scales(
        scatter=study.scatter_unit + half_cauchy(rng, count, n_kinds),
        roughness=rng.normal(credit * study.claim, np.exp(diversity)),
        diversity=diversity,
        credit=credit,
        size=half_cauchy(rng, len(study.shapes), count, n_kinds),
        coupling=rng.random((count, 1)),
        reach=rng.random((count, 1)),
        carelessness=rng.standard_normal((count, n_series)),
        kinship=rng.random((count, 1)),
        growth=growth_sd * rng.standard_normal((len(study.trends), count, n_kinds)),
        optimism=rng.standard_normal((count, 1)),
    )
    term_choice, point_choice = (
        rng.integers(len(each), size=(count, 1)) for each in (TERM_TAILS, POINT_TAILS)
    )

    def gamma(nu, *shape):
        return rng.chisquare(nu, shape) / nu

    term_weights = gamma(TERM_TAILS[term_choice], n_terms, count, n_series)
    lab_weights = gamma(
        TERM_TAILS[term_choice], len(study.shapes) - n_terms, count, len(study.labs or ())
    )
    point_weights = gamma(POINT_TAILS[point_choice], count, len(of_series))

    log_scale = scales.size[:n_terms, :, kind] + scales.coupling * scales.roughness
    log_scale += scales.reach * study.narrowness[:, None]
    log_scale += scales.kinship * 3.25 * np.expm1(0.4 * scales.carelessness)
    terms = rng.normal(0, np.exp(log_scale) / np.sqrt(term_weights))
    terms[0] += rng.normal(0, np.sqrt(study.stated_level), (count, n_series))
    terms[0] += rng.normal(0, np.exp(scales.optimism) * np.sqrt(study.claimed_level))
    terms = terms[..., of_series]
    if study.labs is not None:
        log_scale = scales.size[n_terms:, :, study.lab_kinds.index] + credit * study.labs.mean(
            study.claim
        )
        shared = rng.normal(0, np.exp(log_scale) / np.sqrt(lab_weights))
        terms = np.concatenate([terms, shared[..., study.labs.index[of_series]]])
    scatter = np.exp(scales.scatter[:, kind] + scales.roughness)[:, of_series]
    errors = (terms * study.shapes[:, None]).sum(axis=0)
    errors += rng.normal(0, scatter / np.sqrt(point_weights * study.precision))
    errors *= np.exp((scales.growth[..., kind[of_series]] * study.trends[:, None]).sum(axis=0))
    return Drawn(
        scales, term_choice, point_choice, term_weights, lab_weights, point_weights, errors
    )
