"""The closed forms against dense matrices, and Geweke's test of the moves of the variances.

Unknowns drawn from the prior, with simulated errors drawn given them, are a draw from the
posterior of those errors. A correct step keeps them so, and therefore keeps their prior.
"""

import numpy as np
import pytest
from scipy import stats

from tests.evaluation import prior_draws
from varcomp.sampling.error_step import ErrorStep
from varcomp.sampling.errors import Errors
from varcomp.sampling.metropolis import Walker
from varcomp.sampling.plane import Plane

LENGTHS = [4, 1, 5, 2, 3, 4]
DESIGNS = {
    "plain": {},
    "everything": {
        "kinds": [0, 0, 1, 1, 0, 1],
        "labs": [0, 0, 1, 1, 2, 3],
        "variables": 2,
        "stated": True,
    },
}


def at_prior(study, count, rng):
    drawn = prior_draws.draw(study, count, rng)
    errors = Errors(study, drawn.scales)
    errors.term_weights, errors.lab_weights = drawn.term_weights, drawn.lab_weights
    errors.weigh_points(drawn.point_weights)
    return drawn, errors


def dense_covariance(errors, chain):
    study, scales, series = errors.study, errors.scales, errors.study.series.index
    scatter = np.exp(2 * scales.log_scatter(study))[chain, series]
    matrix = np.diag(scatter / (errors.point_weights[chain] * study.precision))
    levels = [(errors.variances(scales), study.shapes[: study.n_terms], series)]
    if study.labs is not None:
        levels += [
            (errors.lab_variances(scales), study.shapes[study.n_terms :], study.labs.index[series])
        ]
    for variances, shapes, owner in levels:
        for variance, shape in zip(variances[:, chain], shapes, strict=True):
            matrix += np.outer(shape * variance[owner], shape) * (owner[:, None] == owner)
    return matrix / np.outer(errors.shrinkage[chain], errors.shrinkage[chain])


@pytest.mark.parametrize("name", DESIGNS)
def test_the_closed_forms_are_those_of_the_whole_matrix(name):
    rng = np.random.default_rng(3)
    study = prior_draws.design(LENGTHS, **DESIGNS[name])[1]
    drawn, errors = at_prior(study, 5, rng)
    residuals = rng.standard_normal(drawn.errors.shape)
    # The prior's extremes would cost the whole matrix most of its digits.
    tamed = {
        name: np.tanh(getattr(drawn.scales, name))
        for name in ("scatter", "roughness", "size", "carelessness")
    }
    errors.scales = drawn.scales._replace(**tamed)
    errors.term_weights, errors.lab_weights = errors.term_weights + 0.1, errors.lab_weights + 0.1
    rows = rng.standard_normal((4, sum(LENGTHS)))
    first, second = rng.standard_normal((2, 2, 5, sum(LENGTHS)))
    plane, covariance = Plane(study, rows), errors.covariance()
    products, paired = plane.products(covariance), plane.paired(covariance, first, second)
    shares = plane.shares(covariance, products[..., :-1])
    likelihood = errors.by_kind(errors.sums(residuals * errors.shrinkage), errors.scales)
    for chain in range(5):
        matrix = dense_covariance(errors, chain)
        inverse = np.linalg.inv(matrix)
        np.testing.assert_allclose(products[chain], rows[:-1] @ inverse @ rows.T, rtol=1e-6)
        expected = np.einsum("pi,ij,pj->p", first[:, chain], inverse, second[:, chain])
        np.testing.assert_allclose(paired[:, chain], expected, rtol=1e-6)
        assert shares[chain].sum() == pytest.approx(1, rel=1e-6)

        own, weights = residuals[chain], errors.point_weights[chain] * study.precision
        whole = -(own @ inverse @ own + np.linalg.slogdet(matrix)[1]) / 2
        assert likelihood[chain].sum() + np.log(weights).sum() / 2 == pytest.approx(whole, abs=1e-6)


def unknowns(errors, tails):
    scales = errors.scales
    found = {name: getattr(scales, name) for name in scales._fields}
    found |= {"term weights": errors.term_weights, "point weights": errors.point_weights}
    found |= {
        "lab weights": errors.lab_weights,
        "term ν": tails[0].choice,
        "point ν": tails[1].choice,
    }
    found["roughness and size"] = scales.roughness[:, :1] * scales.size[0, :, :1]
    for name, values in found.items():
        by_chain = np.moveaxis(values, -2, 0).reshape(len(scales.scatter), -1)
        for place in {0, by_chain.shape[1] - 1} if by_chain.size else ():
            yield f"{name} {place}", by_chain[:, place]


@pytest.mark.parametrize("name", DESIGNS)
def test_the_step_keeps_the_prior(name):
    rng, chains = np.random.default_rng(0), 1000
    study = prior_draws.design(LENGTHS, **DESIGNS[name])[1]
    drawn, errors = at_prior(study, chains, rng)
    walker = Walker(rng)
    walker.tuning = False
    step = ErrorStep(errors, walker)
    tails = step._reweighing.term_tails, step._reweighing.point_tails
    tails[0].choice, tails[1].choice = drawn.term_choice, drawn.point_choice
    before = dict(unknowns(errors, tails))
    with np.errstate(all="ignore"):
        for sweep in range(16):
            step.update(drawn.errors, thorough=sweep % 4 > 0)

    moved = 0
    for label, after in unknowns(errors, tails):
        # Before and after are exchangeable in their ranks, and in their distances from the middle.
        ranks = stats.rankdata([before[label], after]).reshape(2, chains) - chains - 0.5
        for change in (ranks[1] - ranks[0], np.abs(ranks[1]) - np.abs(ranks[0])):
            assert abs(change.sum()) <= 4 * np.sqrt((change**2).sum()), label
        moved += np.mean(after != before[label]) > 0.5
    assert moved >= len(before) - 2 * (name == "plain")
