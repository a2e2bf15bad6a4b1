import numpy as np
import pytest

import varcomp as vc
from tests.sampling.designs import LINE, simulated


@pytest.mark.parametrize("factor", [1e3, 1e6])
@pytest.mark.parametrize("wrong", ["index == 3", "series == 2", "series in (2, 7)"])
def test_values_in_the_wrong_unit_do_not_set_the_typical_error(wrong, factor):
    data = simulated([6] * 10)
    data.loc[data.eval(wrong), "y"] *= factor
    posterior = vc.evaluate(LINE, data, draws=400)._choice.posterior
    assert posterior.layout.unit[0] < 3
    assert np.median(abs(posterior.band.estimate - 10 - 2 * posterior.data.variables[0])) < 0.5
