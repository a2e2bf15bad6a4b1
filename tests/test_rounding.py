import decimal
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from varcomp import VarcompError, round_result
from varcomp.rounding import significant


@pytest.mark.parametrize(
    ("value", "uncertainty", "text"),
    [
        (16.32046, 0.064351, "16.320 ± 0.064"),
        (3477.339, 35.798, "3477 ± 36"),
        (-7241.3, 2073.0, "-7200 ± 2100"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (-0.0004, 0.25, "0.00 ± 0.25"),
        (9.3741e-7, 2.16e-8, "(9.37 ± 0.22)e-07"),
        (6.02214e23, 1.2e19, "(6.02214 ± 0.00012)e+23"),
        (9.9999e-7, 2e-8, "(1.000 ± 0.020)e-06"),
        (0, 3e-9, "(0.0 ± 3.0)e-09"),
        (np.float32(2.5), np.int64(1), "2.5 ± 1.0"),
        (8.314462618, 0, "8.314462618 ± 0"),
        (0.1 + 0.2, 1e-30, "0.3 ± 1.0e-30"),
        (-0.0, 0, "0 ± 0"),
        (1 / 3, math.nan, "0.333333 ± nan"),
        (1 / 3, math.inf, "0.333333 ± inf"),
        (math.nan, 0.123, "nan ± 0.12"),
        (-math.inf, 0, "-inf ± 0"),
    ],
)
def test_the_value_follows_its_uncertainty(value, uncertainty, text):
    assert str(round_result(value, uncertainty)) == text


@pytest.mark.parametrize(
    ("value", "uncertainty", "even", "up"),
    [
        (2.665, 0.025, "2.66 ± 0.02", "2.67 ± 0.03"),
        (2.675, 0.035, "2.68 ± 0.04", "2.68 ± 0.04"),
        (-1.005, 0.01, "-1.00 ± 0.01", "-1.01 ± 0.01"),
    ],
)
def test_ties_are_decimal_ties(value, uncertainty, even, up):
    assert str(round_result(value, uncertainty, digits=1)) == even
    assert str(round_result(value, uncertainty, digits=1, rule="half-up")) == up


def test_limits_share_the_place_and_the_power():
    small = pickle.loads(pickle.dumps(round_result(9.3741e-7, 2.16e-8)))
    assert (small.value, small.uncertainty) == ("9.37e-07", "0.22e-07")
    assert [small.like(x) for x in (1.0234e-6, -math.inf, math.nan)] == ["10.23e-07", "-inf", "nan"]
    assert round_result(2, math.nan).like(1 / 3) == "0.333333"


def test_the_callers_decimal_context_changes_nothing():
    with decimal.localcontext(prec=2, rounding=decimal.ROUND_DOWN):
        assert str(round_result(16.32056, 0.064951)) == "16.321 ± 0.065"


@pytest.mark.parametrize(
    ("number", "text"),
    [
        (0.0056691, "0.00567"),
        (8253.1, "8250"),
        (2.5, "2.50"),
        (-9.996, "-10.0"),
        (1.2e-9, "1.20e-09"),
        (999999, "1.00e+06"),
        (0, "0"),
        (math.nan, "nan"),
    ],
)
def test_significant_digits(number, text):
    assert significant(number) == text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"uncertainty": -1}, "negative"),
        ({"value": "one"}, "two numbers"),
        ({"digits": 0}, "digits"),
        ({"digits": 1.5}, "digits"),
        ({"rule": "up"}, "half-up"),
    ],
)
def test_bad_arguments_are_named(changes, cause):
    with pytest.raises(VarcompError, match=cause):
        round_result(**{"value": 1, "uncertainty": 1, **changes})


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6), st.integers(-200, 200))
def test_rounding_moves_nothing_by_more_than_a_twentieth_of_the_uncertainty(value, error, power):
    value, error = value * 10.0**power, error * 10.0**power
    rounded = round_result(value, error)
    slack = Fraction(rounded.uncertainty) / 20
    assert abs(Fraction(rounded.value) - Fraction(repr(value))) <= slack
    assert abs(Fraction(rounded.uncertainty) - Fraction(repr(error))) <= slack


@given(st.floats(), st.floats(min_value=0) | st.just(math.nan), st.floats())
def test_any_doubles_give_text_that_float_reads(value, uncertainty, limit):
    rounded = round_result(value, uncertainty)
    assert math.isnan(float(rounded.value)) == math.isnan(value)
    assert math.isnan(float(rounded.like(limit))) == math.isnan(limit)
