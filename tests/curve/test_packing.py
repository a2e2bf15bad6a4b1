"""Draws are rounded far below their Monte Carlo error, and packed without loss."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from varcomp.curve.packing import packed, rounded_together, unpacked


def through_json(array):
    return unpacked(json.loads(json.dumps(packed(array), allow_nan=False)), *array.shape)


def posterior(count=2000):
    """Return draws of 6 powers and 28 polynomials that cancel at 40 points, and their values."""
    x, random = np.linspace(-1, 1, 40), np.random.default_rng(0)
    columns = np.hstack(
        [np.vander(300 + 100 * x, 6), np.polynomial.legendre.legvander(x, 33)[:, 6:]]
    )
    prior = np.diag([0] * 6 + [0.3] * 28)
    root = np.linalg.inv(np.linalg.qr(np.vstack([columns, prior]))[1])
    draws = random.standard_t(3, (count, 1)) * random.normal(size=(count, 34)) @ root.T
    return draws + 100 * draws.std(axis=0) * (np.arange(34) < 6), columns


@settings(derandomize=True, max_examples=100, deadline=None)
@given(arrays(float, array_shapes(min_dims=1, max_dims=2, min_side=0)))
def test_any_array_comes_back_as_it_was(array):
    assert_array_equal(through_json(array), array)


@pytest.mark.parametrize(("is_linear", "size"), [(False, 200_000), (True, 170_000)])
def test_rounded_draws_are_small_and_give_the_same_curves(is_linear, size):
    draws, columns = posterior()
    blocks = rounded_together(draws[:, :6], draws[:, 6:], is_linear=is_linear)
    assert len(json.dumps(list(map(packed, blocks)))) < size
    curves = draws @ columns.T
    change = np.hstack(list(map(through_json, blocks))) @ columns.T - curves
    # The Monte Carlo error of a 95% limit from 2,000 draws is 0.06 standard deviations.
    assert (change.std(axis=0) < 0.01 * curves.std(axis=0)).all()


def test_a_parameter_that_ranges_over_decades_keeps_its_digits_in_each():
    draws = np.exp(np.random.default_rng(0).normal(0, 5, (1000, 1)))
    assert rounded_together(draws)[0] == pytest.approx(draws, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "damage", [{"bytes": "AAAA"}, {"shape": [5, 3]}, {"shape": [10**9, 10**9]}, {"origins": []}]
)
def test_damage_is_a_value_error(damage):
    with pytest.raises(ValueError):  # noqa: PT011
        unpacked(packed(np.ones((4, 3))) | damage, None, 3)
