import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy import stats

import varcomp as vc
from varcomp.classical import compare_series
from varcomp.classical.suspects import dixon_critical, grubbs_critical, range_critical


def test_students_interval():
    result = vc.replicates([0.292, 0.294, 0.290, 0.290, 0.295])
    assert (result.mean, result.half_width) == approx((0.2922, 0.00283), abs=5e-6)
    assert result.upper - result.lower == approx(2 * result.half_width)
    assert result.single_half_width == approx(2.776445 * result.sd)
    assert not result.notes


@pytest.mark.parametrize("sign", [1, -1])
def test_dixons_q_flags_and_keeps_the_suspect(sign):
    values = sign * np.array([5.1, 5.5, 5.4, 5.8, 5.2, 7.1])
    result = vc.replicates(values)
    suspect, statistic, critical, flagged = result.outliers.loc["dixon"]
    assert (suspect, statistic, critical) == approx((sign * 7.1, 0.65, 0.56), abs=5e-3)
    assert flagged
    assert (result.n, result.mean) == (6, approx(values.mean()))
    assert [note.code for note in result.notes] == ["outlier"]
    assert "needs 11 readings" in str(result)


def test_range_over_s_of_frink_and_waggoners_table_1():
    result = vc.replicates([4.96, 5.01, 5.02, 5.03, 5.09, 5.02, 4.98, 4.65])
    assert result.outliers["statistic"]["range_over_s"] == approx(3.264, abs=5e-4)


def test_three_sigma_can_flag_from_11_readings():
    flags = [vc.replicates([0] * n + [1]).outliers["flagged"]["three_sigma"] for n in (9, 10)]
    assert flags == [False, True]


@pytest.mark.parametrize("alpha", [0.2, 0.05, 0.001])
def test_dixons_critical_value_has_a_closed_form_for_three(alpha):
    tangent = math.tan(math.pi * (0.5 - alpha) / 3)
    assert dixon_critical(3, alpha) == approx(0.5 + math.sqrt(3) / 2 * tangent, abs=1e-8)


@pytest.mark.parametrize("n", [3, 6, 15, 40])
def test_each_check_raises_false_alarms_at_its_stated_rate(n):
    samples = np.sort(np.random.default_rng(n).normal(size=(100_000, n)))
    span, sd = np.ptp(samples, axis=1), samples.std(axis=1, ddof=1)
    gap = samples[:, -1] - samples[:, -2]
    distance = np.abs(stats.zscore(samples, axis=1, ddof=1)).max(axis=1)
    assert np.mean(gap / span > dixon_critical(n, 0.05)) == approx(0.05, abs=0.002)
    assert np.mean(distance > grubbs_critical(n, 0.05)) == approx(0.05, abs=0.002)
    # This critical value is a bound, which errs towards not flagging in large samples.
    assert 0.035 < np.mean(span / sd > range_critical(n, 0.05)) < 0.052


def test_bias_against_a_standard():
    readings = [5.1, 5.5, 5.4, 5.8, 5.2]
    bias = vc.replicates(readings, standard=5.3).bias
    assert bias.statistic == approx(0.816, abs=5e-4)
    assert bias.pvalue == approx(0.46, abs=5e-3)
    assert not bias.significant
    assert "biased by -0.60 ± 0.12" in str(vc.replicates(readings, standard=6))


def test_two_readings_have_an_interval_but_no_outlier_check():
    result = vc.replicates([1, 2])
    assert result.half_width == approx(12.7062 / 2, abs=1e-4)
    assert result.outliers.empty
    assert "need at least 3" in str(result)


def test_two_variances():
    narrow = {"mean": 0, "sd": math.sqrt(7.7e-4), "n": 5}
    wide = {"mean": 0, "sd": math.sqrt(4.2e-3), "n": 4}
    for pair in ((narrow, wide), (wide, narrow)):
        test = compare_series(*pair).variances
        assert (test.statistic, test.df) == (approx(5.45, abs=5e-3), (3, 4))
        assert test.pvalue == approx(0.067, abs=5e-4)


def test_two_means_from_summaries():
    result = compare_series({"mean": 21.3, "sd": 0.40, "n": 6}, {"mean": 20.8, "sd": 0.28, "n": 5})
    assert result.pooled.statistic == approx(2.347, abs=5e-4)
    assert result.pooled.pvalue == approx(0.0435, abs=5e-5)
    assert "The means differ (pooled t = 2.35, 9 df" in str(result)


@given(st.integers(2, 12), st.integers(2, 12), st.integers(0, 10**6))
def test_two_series_against_scipy(n_first, n_second, seed):
    rng = np.random.default_rng(seed)
    first, second = rng.normal(0, 1, n_first), rng.normal(1, 3, n_second)
    result = compare_series(first, second)
    welch = stats.ttest_ind(first, second, equal_var=False)
    assert (result.welch.statistic, result.welch.pvalue) == approx(tuple(welch))
    assert (result.lower, result.upper) == approx(tuple(welch.confidence_interval()))
    assert result.pooled.pvalue == approx(stats.ttest_ind(first, second).pvalue)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: vc.replicates([1]), "Too few readings: 1 given"),
        (lambda: vc.replicates([0.1] * 3), "zero variance"),
        (lambda: vc.replicates([1, None, 2]), "item 2 of 3"),
        (lambda: vc.replicates([1, "<0.5"]), "<0.5"),
        (lambda: vc.replicates([[1, 2], [3, 4]]), "one list"),
        (lambda: vc.replicates([1, 2], alpha=95), "between 0 and 1"),
        (lambda: compare_series([1, 2], [3, 3]), "series 'second' are all 3"),
        (lambda: compare_series([1, 2], {"mean": 1, "s": 1, "n": 3}), "needs mean, sd and n"),
        (lambda: compare_series([1, 2], {"mean": 1, "sd": 0, "n": 3}), "variance .* is zero"),
        (lambda: compare_series([1, 2], {"mean": 1, "sd": 1, "n": 1}), "at least 2"),
    ],
)
def test_unusable_readings_are_refused(call, cause):
    with pytest.raises(vc.VarcompError, match=cause):
        call()


def test_a_series_given_by_its_summary():
    readings = np.array([5.1, 5.5, 5.4, 5.8, 5.2])
    summary = {"mean": readings.mean(), "sd": readings.std(ddof=1), "n": 5}
    whole, brief = (vc.replicates(each, standard=5.3) for each in (readings, summary))
    assert (brief.lower, brief.upper, brief.bias) == (whole.lower, whole.upper, whole.bias)
    assert brief.outliers.empty
    assert brief.cv == vc.replicates(-readings).cv == approx(stats.variation(readings, ddof=1))
    assert "coefficient of variation 5.07%" in str(brief)
    assert np.isnan(vc.replicates([-1, 1]).cv)


@pytest.mark.parametrize(
    ("sd", "predicted", "df", "chi2", "exceeds"),
    [(0.060, 0.048, 12, 18.8, False), (0.078, 0.048, 5, 13.2, True), (0.066, 0.059, 4, 5.0, False)],
)
def test_frink_and_waggoners_observed_and_predicted_scatter(sd, predicted, df, chi2, exceeds):
    test = vc.classical.compare_scatter(sd, predicted, df=df)
    assert (test.statistic, test.significant) == (approx(chi2, abs=0.051), exceeds)
    assert test.pvalue == approx(stats.chi2.sf(test.statistic, df))
    summary = {"mean": 1, "sd": sd, "n": df + 1}
    assert vc.replicates(summary, predicted_sd=predicted).scatter_test == test
    with pytest.raises(vc.VarcompError, match="predicted_sd must be above zero"):
        vc.replicates(summary, predicted_sd=0)
