"""The compiled algebra against dense matrices."""

from types import FunctionType

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba.extending import is_jitted

from tests.sampling.designs import DESIGNS, chains_of, draw_variances, errors_of, laid_out
from varcomp.sampling import likelihood
from varcomp.sampling import model as equations
from varcomp.sampling.exact import prior_precisions
from varcomp.sampling.linearised import products
from varcomp.sampling.moves.metropolis import CURVE, POINTS, VARIANCES

SEEDS = st.integers(0, 2**32 - 1)


def interpreted():
    """Return the likelihood's functions as plain Python, since compiling them takes long."""

    def add_from(first, target, factor, source):
        target[first:] += factor * source[first : len(target)]

    def add_products(target, factor, block, count):
        target[:, -len(block) :] += factor * np.triu(block[:, :count] @ block[:, :count].T)

    names = vars(equations) | vars(likelihood)
    for name, each in names.items():
        if is_jitted(each):
            names[name] = FunctionType(each.py_func.__code__, names)
    variance = names["term_variance"]
    names["term_variance"] = lambda *given: np.float64(variance(*given))
    names["add"] = lambda *given: add_from(0, *given)
    names.update(add_from=add_from, add_products=add_products)
    return names


def random_chains(design, rng):
    """Return chains whose first state is from the prior, with any counts and a copy among them."""
    data, layout, columns = laid_out(design)
    count = rng.choice([1, 1, 0.3], len(data.series))[data.series.index]
    count[0] *= layout.model.has_scatter[0] == 0
    model = layout.model._replace(count=count, precision=count * layout.model.precision)
    layout = type(layout)(**vars(layout) | {"model": model})
    chains = chains_of(data, layout, columns, rng)
    state = chains.states[0]
    draw_variances(model, state, rng)
    # Beyond this the dense matrices, which serve as the truth, lose their digits.
    for each in (state.log_sd, state.log_scatter, state.hyper, state.misfit):
        each.clip(-3, 2, out=each)
    return data, chains, state


def dense(data, chains, state):
    """Return [X y]'V⁻¹[X y], and what the log-likelihood has besides its squares."""
    model, count = chains.layout.model, len(data.response)
    g, scatter, terms = errors_of(data, chains.layout, state)
    columns, root = np.vstack([chains.rows, chains.columns.target]), 1 / (g * scatter)
    growth = state.hyper[data.point_kinds.index, -model.trends.shape[1] :]
    shared = columns[len(chains.columns.equation) :][: len(chains.layout.shared)]
    of_kind = np.exp((growth * model.trends).sum(axis=1))
    shared[:, :count] *= of_kind * np.sqrt(2 / (1 + of_kind**2))
    # V = D + F'F, and the columns' products follow from a QR factorisation of all of them.
    rows = np.vstack([terms, columns[:, :count]]) * root
    triangle = np.linalg.qr(np.vstack([rows.T, np.eye(len(terms), len(rows))]), mode="r")
    rest, informed = triangle[len(terms) :, len(terms) :], columns[:, count:]
    found = rest.T @ rest + informed @ informed.T
    if model.stated_variance.max() < 1e6:
        inverse = np.linalg.inv(np.eye(count) + rows[: len(terms)].T @ rows[: len(terms)])
        plain = rows[len(terms) :] @ inverse @ rows[len(terms) :].T + informed @ informed.T
        assert_same_products(plain, found)
    total = -model.count @ (state.log_scatter[data.series.index] + np.log(g))
    total -= model.floor @ root**2 / 2 + np.log(abs(triangle.diagonal()[: len(terms)])).sum()
    return found, total


def with_priors(chains, state, found):
    precisions = prior_precisions(chains, state)
    return found + np.diag(np.pad(precisions, (len(chains.columns.equation), 1))), precisions


def assert_same_products(found, expected):
    size = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    np.testing.assert_allclose(found / size, expected / size, atol=1e-6)


@pytest.mark.parametrize("design", DESIGNS)
@settings(max_examples=8)
@given(SEEDS)
def test_the_normal_equations_are_the_dense_ones(design, seed):
    data, chains, state = random_chains(design, np.random.default_rng(seed))
    found = products(chains.layout, chains.sampler.curve, state)
    assert_same_products(found, dense(data, chains, state)[0])


@pytest.mark.parametrize("design", DESIGNS)
@settings(max_examples=4)
@given(SEEDS)
def test_the_integrated_likelihood_is_the_dense_one(design, seed):
    data, chains, state = random_chains(design, np.random.default_rng(seed))
    found, expected = dense(data, chains, state)
    whole, precisions = with_priors(chains, state, found)
    pivots = np.linalg.cholesky(whole).diagonal()
    expected += np.log(precisions).sum() / 2 - np.log(pivots[:-1]).sum() - pivots[-1] ** 2 / 2
    with np.errstate(divide="ignore"):
        total = interpreted()["integrated"](chains.layout.model, chains.sampler.curve, state)
    assert total == pytest.approx(expected, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("design", ["two kinds", "two variables", "single points", "large"])
@settings(max_examples=8)
@given(SEEDS)
def test_rank_one_moves_keep_the_covariance_of_the_curve(design, seed):
    data, chains, state = random_chains(design, np.random.default_rng(seed))
    # With the hyperparameters held, these are the last moves, in whichever order the sweep runs.
    sampler = chains.sampler._replace(n_collapsed=0.0)
    before = state.log_sd.copy()
    chains.step(sampler, 0, VARIANCES | CURVE)
    assert (state.log_sd != before).any()
    whole = with_priors(chains, state, dense(data, chains, state)[0])[0]
    expected, first = np.linalg.inv(whole[:-1, :-1]), len(chains.layout.shapes)
    kept = sampler.curve.covariance[first:, first:-1]
    assert_same_products(kept[:-1], expected)
    misses = (kept[-1] - expected @ whole[:-1, -1]) / np.sqrt(expected.diagonal())
    np.testing.assert_allclose(misses, 0, atol=1e-5)


@pytest.mark.parametrize("design", ["two kinds", "laboratories"])
def test_no_move_leaves_stale_products_behind(design):
    _, chains, state = random_chains(design, np.random.default_rng(0))
    curve, first = chains.sampler.curve, len(chains.layout.shapes)
    for _ in range(20):
        chains.step(chains.sampler, 0, POINTS)
        chains.step(chains.sampler, 0, VARIANCES | CURVE)
        kept = np.triu(curve.absorbed.sum(axis=0)[:, first:] + curve.prior_products)
        assert_same_products(kept, np.triu(products(chains.layout, curve, state)))


def test_rounding_never_makes_a_far_too_small_scatter_likely():
    """A laboratory's products are then small differences of numbers near e⁶⁰."""
    _, chains, state = random_chains("laboratories", np.random.default_rng(0))
    plain, chains.residual.table[:, -1] = interpreted(), 100 * chains.columns.target
    state.log_sd[:] = 3
    for log_scatter in np.linspace(-40, -20, 30):
        state.log_scatter[-1] = log_scatter
        chains.residual.changed[:] = likelihood.GROWTH
        with np.errstate(divide="ignore"):
            assert plain["integrated"](chains.layout.model, chains.residual, state) < -1e9
