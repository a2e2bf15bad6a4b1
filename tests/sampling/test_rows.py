import numpy as np
import pytest
from numba import njit

from varcomp.sampling import rows

GUARD = 5


@njit(_nrt=False)
def add_from(first, target, factor, source):
    rows.add_from(first, target, factor, source)


@njit(_nrt=False)
def add_products(target, factor, block, count):
    rows.add_products(target, factor, block, count)


def test_a_row_is_added_from_any_place_and_no_further_than_its_end():
    rng = np.random.default_rng(0)
    for length in range(40):
        for first in range(length + 1):
            before, source = rng.normal(size=(2, length + 2 * GUARD))
            after, inside = before.copy(), slice(GUARD, GUARD + length)
            add_from(first, after[inside], 0.3, source[inside])
            changed = np.flatnonzero(after != before) - GUARD
            start = changed.min(initial=length)
            assert max(first - 3, 0) <= start <= first
            assert list(changed) == list(range(start, length))
            np.testing.assert_allclose(
                (after - before)[changed + GUARD], 0.3 * source[inside][start:]
            )


@pytest.mark.parametrize("room", [7, 32, 70])
def test_the_products_of_a_block_ignore_what_it_held_before(room):
    rng = np.random.default_rng(0)
    for count in range(room + 1):
        block, target = rng.normal(size=(3, room)), rng.normal(size=(3, 5))
        block[:, count:] = np.nan
        expected = target.copy()
        expected[:, 2:] -= 2 * np.triu(block[:, :count] @ block[:, :count].T)
        add_products(target, -2.0, block, count)
        np.testing.assert_allclose(target, expected)


def test_the_inner_product_of_any_length():
    first, second = np.random.default_rng(0).normal(size=(2, 9))
    for length in range(10):
        expected = first[:length] @ second[:length]
        assert rows.dot.py_func(first[:length], second) == pytest.approx(expected)
