"""A quick round of simulation-based calibration. `calibration.py` runs a long one."""

import numpy as np
import pytest

from tests.sampling import calibration
from tests.sampling.designs import chains_of, laid_out
from varcomp.sampling.chains import ADAPTATION
from varcomp.sampling.model import LOG_SIZE


@pytest.mark.parametrize("design", calibration.CALIBRATED)
def test_the_ranks_of_the_truth_are_uniform(design):
    p = calibration.p_values(calibration.ranks(design, range(60)))
    assert p.min(axis=None) > 0.01 / p.size, p


def test_a_size_that_no_series_has_keeps_its_prior():
    data, layout, columns = laid_out("single points")
    chains = chains_of(data, layout, columns, np.random.default_rng(0))
    chains.advance(100, 1, ADAPTATION)
    hyper = chains.advance(300, 5).hyper
    beyond_parent = hyper[..., LOG_SIZE + 1] - hyper[..., LOG_SIZE]
    assert np.ptp(np.quantile(beyond_parent, [0.1, 0.9])) < 3
