"""Learning an error prior from a simulated archive, and its file."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import varcomp as vc
from varcomp.cli.learn import learn
from varcomp.evaluation.error_priors.prior import error_prior_from

MODEL = "log(eta) ~ a + b/T"
SCATTER, SHIFT = 0.004, 0.02


def archive(compounds, papers=4, spread=0.0, seed=0):
    rng, parts = np.random.default_rng(seed), []
    for compound in range(compounds):
        level, factor = rng.normal(-6, 1), np.exp(rng.normal(0, spread))
        for paper in range(papers):
            T = np.sort(rng.uniform(280, 360, 7)).round(2)
            errors = rng.normal(0, SHIFT * factor) + rng.normal(0, SCATTER, len(T))
            eta = np.exp(level + 1800 / T + errors)
            parts.append(pd.DataFrame({"compound": compound, "series": paper, "T": T, "eta": eta}))
    return pd.concat(parts, ignore_index=True)


@pytest.fixture(scope="module")
def prior():
    return vc.learn_error_prior(MODEL, archive(16), by="compound")


def test_the_sizes_of_the_errors_are_recovered(prior):
    found = prior.priors
    shift = found["log_shift"].mean + found["log_shift"].slope * found["log_scatter"].mean
    assert np.exp(found["log_scatter"].mean) == pytest.approx(SCATTER, rel=0.3)
    assert np.exp(shift) == pytest.approx(SHIFT, rel=0.35)
    assert "64 series on 16 compounds" in prior.summary()


def test_it_counts_how_compounds_differ(prior):
    unequal = vc.learn_error_prior(MODEL, archive(16, spread=1.5), by="compound")
    assert unequal.priors["log_shift"].sd > 1.5 * prior.priors["log_shift"].sd


def test_a_saved_prior_gives_one_paper_a_band_of_the_true_size(prior, tmp_path):
    prior.save(tmp_path / "viscosity.json")
    assert error_prior_from(tmp_path / "viscosity.json") == prior
    best = vc.evaluate(MODEL, archive(1, 1, seed=5), error_prior=tmp_path / "viscosity.json")
    assert 1.96 * SHIFT < best.table({"T": [320]})["U_percent"].item() / 100 < 5 * SHIFT


def test_the_command_learns_what_stated_uncertainties_are_worth(tmp_path):
    rng, rows = np.random.default_rng(0), []
    for compound in range(20):
        u = 10 ** rng.uniform(-3, 0) * rng.uniform(0.7, 1.4, 5)
        rows += [(compound, k, 100 + rng.normal(0, 3 * each), each) for k, each in enumerate(u)]
    pd.DataFrame(rows, columns=["compound", "series", "y", "u"]).to_csv(
        tmp_path / "a.csv", index=False
    )
    flags = ["--by", "compound", "--model", "y ~ m", "--sigma", "u", "--save", tmp_path / "u.json"]
    done = CliRunner().invoke(learn, list(map(str, [tmp_path / "a.csv", *flags])))
    assert "follow a stated uncertainty" in done.output
    one = {"series": ["A"], "y": [100.0], "u": [0.02]}
    learnt, usual = (
        np.ptp(vc.evaluate("y ~ m", one, sigma="u", error_prior=each).conf_int().loc["m"])
        for each in (tmp_path / "u.json", None)
    )
    assert 2 * usual < learnt < 8 * usual


@pytest.mark.parametrize(
    ("model", "data", "complaint"),
    [
        (MODEL, archive(8, 1), "needs 5 compounds .* there are 0"),
        ("any-polynomial", archive(8), "one equation"),
        ("log(eta) ~ a + b/Temp", archive(8), "could not be used"),
    ],
)
def test_an_archive_that_cannot_teach_is_refused(model, data, complaint):
    with pytest.raises(vc.VarcompError, match=complaint):
        vc.learn_error_prior(model, data, by="compound")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"error_prior_format": 99}, "Upgrade"),
        ({"priors": {}}, "damaged"),
        ({"growth_power": None}, "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(prior, tmp_path, change, complaint):
    (tmp_path / "prior.json").write_text(json.dumps(json.loads(prior.to_json()) | change))
    with pytest.raises(vc.VarcompError, match=complaint):
        error_prior_from(tmp_path / "prior.json")
