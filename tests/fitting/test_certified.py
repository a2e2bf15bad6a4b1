"""Least squares against NIST's certified values."""

import pytest

from tests import strd


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("name", strd.NONLINEAR)
def test_non_linear_problem(shared, name, start):
    problem = strd.read(shared / "strd", name)
    result = problem.fit(start)
    assert result.converged
    assert strd.digits(result.params, problem.params) >= 6
    # Lanczos1's residuals are 1e-13 of its data, so doubles hold only 3 digits of them.
    assert strd.digits(result.bse, problem.bse) >= (2.5 if name == "Lanczos1" else 4)


@pytest.mark.parametrize("name", strd.LINEAR)
def test_linear_problem(shared, name):
    problem = strd.read(shared / "strd", name)
    result = problem.fit()
    wanted = 7 if name == "Filip" else 9
    if name.startswith("Wampler"):
        wanted = min(wanted, strd.digits(problem.plain_qr(), problem.params))
    assert result.converged
    assert strd.digits(result.params, problem.params) >= wanted
    assert strd.digits(result.bse, problem.bse) >= 7
