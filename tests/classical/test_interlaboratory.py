from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import varcomp as vc
from varcomp.classical import anova_by


@pytest.fixture
def study():
    """Simulated: eight series read three materials thrice. B is biased, and G scatters at one."""
    rows = product("ABCDEFGH", [10, 50, 200], range(3))
    data = pd.DataFrame(rows, columns=["series", "level", "run"])
    noise = np.random.default_rng(2).normal(size=len(data))
    noise *= np.where((data["series"] == "G") & (data["level"] == 50), 10, 1)
    return data.assign(y=data["level"] * (1 + 0.01 * noise + 0.08 * (data["series"] == "B")))


def test_each_level_is_its_own_analysis(study):
    study = study.drop([0, 4, 5, 15, 16, 17])
    found = anova_by(study, by="level")
    for level, part in study.groupby("level"):
        alone, row = vc.anova(part), found.levels.loc[str(level)]
        assert_allclose(row[["mean", "sigma_r"]], [alone.mean, alone.sigma_r])
        assert_allclose(row["reproducibility_limit"], 2.8 * alone.reproducibility)
        cells = part.groupby("series")["y"].agg(["mean", "std"]).reindex(found.h.index)
        assert_allclose(found.h[str(level)], stats.zscore(cells["mean"], ddof=1, nan_policy="omit"))
        assert_allclose(found.k[str(level)], cells["std"] / np.sqrt((cells["std"] ** 2).mean()))
    assert (found.h.isna().sum(axis=None), found.k.isna().sum(axis=None)) == (1, 2)
    assert "nan" not in str(found).split()


@pytest.mark.parametrize(
    ("alpha", "h", "k"), [(0.005, 2.15, 2.06), (0.01, 2.06, 1.97), (0.05, 1.75, 1.67)]
)
def test_critical_values_are_those_tabulated_for_eight_series_of_three(study, alpha, h, k):
    levels = anova_by(study, by="level", alpha=alpha).levels
    assert_allclose(levels[["h_critical", "k_critical"]], [[h, k]] * 3, atol=0.007)


def test_the_series_that_stand_out_are_named(study):
    by_h, by_k = (note.message for note in anova_by(study, by="level", alpha=0.005).notes[-2:])
    assert "mean stands apart in series B at levels 10" in by_h
    assert "scatter is large in series G at level 50." in by_k


def test_a_level_that_cannot_be_analysed_leaves_the_others(study):
    found = anova_by(study, by="level", subset="level < 200 or series == 'A'")
    assert found.levels["sigma_r"].isna().tolist() == [False, False, True]
    assert "Level 200: Analysis of variance needs at least 2 series" in str(found.notes)
    with pytest.raises(vc.VarcompError, match="No level of 'level' can be analysed"):
        anova_by(study, by="level", subset="run == 0")


def test_pooling_the_materials_is_noticed(study):
    assert "--by level" in vc.anova(study).notes[-1].message
    assert not vc.anova(study, subset="level == 10").notes


def test_the_glucose_example_of_astm_e691(shared):
    found = anova_by(shared / "consensus" / "astm_e691_glucose.csv", by="level", alpha=0.005)
    assert_allclose(found.levels["sigma_r"], [1.06, 1.49, 2.75, 2.63, 3.93], atol=0.006)
    figures = [found.h.loc["4", "3"], found.k.loc["4", "3"], found.k.loc["2", "5"]]
    assert_allclose(figures, [2.14, 2.41, 2.33], atol=0.005)
