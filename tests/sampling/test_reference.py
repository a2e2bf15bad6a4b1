"""The sampler against NumPyro, and the manual against the constants."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varcomp as vc
from tests.sampling.designs import laid_out
from varcomp.sampling import priors, trace
from varcomp.sampling.convergence import effective_size

STORED = json.loads(Path(__file__).with_name("numpyro_reference.json").read_text())
MANUAL = (Path(__file__).parents[2] / "docs" / "method.md").read_text(encoding="utf-8")


def assume_constants(case, monkeypatch):
    """Tuning a constant must not outdate the stored numbers."""
    stated = priors.WITH_SIGMA if "sigma" in case["arguments"] else priors.WITH_SYSTEMATIC
    for name, (mean, sd) in case["table"].items():
        table = stated if name in stated else priors.GENERAL
        monkeypatch.setitem(table, name, table[name]._replace(mean=mean, sd=sd))
    for table, constants in case["constants"].items():
        for name, value in constants.items():
            monkeypatch.setitem(getattr(priors, table), name, value)


def chains_by_name(posterior, at):
    found, frame, layout = posterior.trace, posterior.model.rough.frame, posterior.layout
    first, second = np.moveaxis(found.theta, 2, 0)
    if posterior.sampled.has_misfit:
        line = found.theta - found.draws.misfit @ found.plane.tangent
        shapes = frame.polynomials[0].at(frame.axes[0].positions(at[None]))
        curves = line @ [at**0, at] + found.draws.misfit * posterior.model.misfit.sizes @ shapes
    else:
        curves = first[..., None] * np.exp(-second[..., None] * at)
    chains = {f"curve {k}": curves[..., k] for k in range(len(at))}
    if not posterior.sampled.has_misfit:
        chains |= {"theta 0": first, "theta 1": second}
    used = np.flatnonzero(layout.is_used[0])
    return chains | {layout.names[k]: found.draws.hyper[..., k] for k in used}


@pytest.mark.parametrize(
    ("name", "far_bound", "n_held"), [("line", 8.0, 0), ("decay", 8.0, 1), ("decay", 0.0, 0)]
)
def test_the_posterior_is_that_of_numpyro(name, far_bound, n_held, monkeypatch):
    case = STORED[name]
    assume_constants(case, monkeypatch)
    monkeypatch.setattr(trace, "_FAR_BOUND", far_bound)
    data, shares = pd.DataFrame(case["simulated data"]), np.array(case["shares"])
    posterior = vc.evaluate(data=data, draws=6000, **case["arguments"])._choice.posterior
    assert len(posterior.trace.plane.coordinates.held) == n_held
    # The reference is for an equation that misses the data by less than the typical error.
    size = case["constants"]["MISFIT"]["size"] * posterior.layout.unit[0]
    np.testing.assert_allclose(posterior.model.misfit.sizes, size)
    for quantity, chains in chains_by_name(posterior, np.array(case["at"])).items():
        theirs = case["posterior"][quantity]
        below = 1.0 * (chains <= np.reshape(theirs["quantiles"], (-1, 1, 1)))
        sizes = np.array([effective_size(below), theirs["effective"]])
        error = np.sqrt(shares * (1 - shares) * (1 / sizes).sum(axis=0))
        assert error[2] < 0.035, f"{quantity} mixes too slowly to be judged"
        np.testing.assert_array_less(abs(below.mean(axis=(1, 2)) - shares) / error, 4, quantity)


def test_a_terms_scale_follows_the_stated_uncertainty():
    """Equation 7's known part, which moves the posterior too little for NumPyro to show."""
    data, layout, _ = laid_out("laboratories")
    stated = pd.Series(data.sigma).groupby(data.series.index).median()
    expected = np.log(stated * np.mean(stated**-2) ** 0.5)
    np.testing.assert_allclose(layout.model.log_stated[: len(stated)], expected)


def test_the_manual_tabulates_the_priors():
    rows = re.search(r"^\| η \|.*\n.*\n((?:\|.*\n)+)", MANUAL, re.MULTILINE)[1].splitlines()
    parents, tables = {}, [{}, {}, {}]
    for row in rows:
        names, above, *cells = row.replace("−", "-").split("|")[1:-1]
        names = re.findall(r"`(\w+)`", names)
        parents |= dict(zip(names, re.findall(r"`(\w+)`", above), strict=False))
        for table, cell in zip(tables, cells, strict=True):
            if pair := re.search(r"(-? ?[\d.]+), ([\d.]+)", cell):
                mean, sd = (float(each.replace(" ", "")) for each in pair.groups())
                slope = float(names[0] in parents and "no parent" not in cell)
                table |= dict.fromkeys(names, (mean, sd, slope))
    assert parents == priors.PARENTS
    assert tables == [priors.GENERAL, priors.WITH_SIGMA, priors.WITH_SYSTEMATIC]
