import numpy as np
import pytest
from scipy import stats

from varcomp.sampling.bounded import step_within

COUNT = 4000
MEAN = np.array([1.0, -2.0, 0.5])
COVARIANCE = np.array([[2.0, 0.9, -0.6], [0.9, 1.0, -0.5], [-0.6, -0.5, 0.7]])


def stepped(current, lower, upper, rng):
    precision = np.tile(np.linalg.inv(COVARIANCE), (len(current), 1, 1))
    return step_within(precision, precision @ MEAN, current, np.array(lower), np.array(upper), rng)


def test_a_step_keeps_a_truncated_normal_distribution():
    rng, lower, upper = np.random.default_rng(0), [-2.3, -np.inf], [-0.5, 0.6]
    free = rng.multivariate_normal(MEAN, COVARIANCE, 8 * COUNT)
    inside = free[((lower < free[:, 1:]) & (free[:, 1:] < upper)).all(axis=1)]
    moved = stepped(inside[:COUNT], lower, upper, rng)
    assert (moved != inside[:COUNT]).all()
    assert ((lower < moved[:, 1:]) & (moved[:, 1:] < upper)).all()
    for direction in [*np.eye(3), [1, -1, 0], [0, 1, 1], [1, 0, 1]]:
        assert stats.ks_2samp(moved @ direction, inside[COUNT:] @ direction).pvalue > 0.002


@pytest.mark.parametrize("limits", [(-1, 0.5), (40, np.inf), (-np.inf, -40), (9, 9.01)])
def test_one_bounded_coordinate_is_drawn_afresh_however_far_in_a_tail(limits):
    sd = np.sqrt(COVARIANCE[2, 2])
    lower, upper = MEAN[2] + sd * np.array(limits)
    moved = stepped(np.tile(MEAN, (COUNT, 1)), [lower], [upper], np.random.default_rng(0)) - MEAN
    assert stats.kstest(moved[:, 2] / sd, stats.truncnorm(*limits).cdf).pvalue > 0.002
    np.testing.assert_allclose(moved, np.outer(moved[:, 2], COVARIANCE[2] / sd**2), atol=1e-9)
