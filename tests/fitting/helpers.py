"""What the tests of fitting say again and again."""

import json

import numpy as np
from numpy.testing import assert_allclose

LINE = "y ~ a + b*x"
ANTOINE = "log(p) ~ A - B/(T + C)"
ANTOINE_START = {"A": 16, "B": 3500, "C": -50}


def codes(result):
    return [note.code for note in result.notes]


def said(result, code):
    """Return the messages of all notes with this code."""
    return " ".join(note.message for note in result.notes if note.code == code)


def degrees_of_freedom(result, method=None):
    parameters = json.loads(result.to_json(method=method))["parameters"].values()
    return np.array([np.inf if each["df"] is None else each["df"] for each in parameters])


def half_widths(result, method=None, alpha=0.05):
    limits = result.conf_int(alpha, method)
    return (limits["upper"] - limits["lower"]).to_numpy() / 2


def assert_estimates(result, params, bse, within=1e-6, rtol=None):
    """Compare the estimates in units of their standard errors, and the errors relatively."""
    assert result.converged
    assert_allclose((result.params.to_numpy() - np.asarray(params)) / bse, 0, atol=within)
    assert_allclose(result.bse, bse, rtol=rtol or within)


def assert_same_fit(result, expected, within=1e-6):
    names = result.params.index
    assert_estimates(result, expected.params[names], expected.bse[names], within)
    assert_allclose(result.llf, expected.llf, rtol=0, atol=within)
    variances = expected.variances
    assert_allclose(result.variances.loc[variances.index], variances, rtol=100 * within)
