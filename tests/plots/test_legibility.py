"""Text is whole, apart and as the user wrote it; marks differ in more than colour."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.text import Text

import varcomp as vc
from tests.plots.examples import AWKWARD_NAMES, LINE, awkward_fit, lines
from varcomp.plots.points import thinned

BY_SERIES = ["curve", "deviations", "tilt_shift", "boxes"]


def visible_texts(ax):
    ax.figure.draw_without_rendering()
    texts = [*ax.texts, ax.xaxis.label, ax.yaxis.label]
    texts += ax.get_legend().get_texts() if ax.get_legend() else []
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        texts += [tick.label1 for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    return [text for text in texts if text.get_text()]


def assert_legible(ax):
    # The box of the letters alone: an annotation's own extent takes in its leading line.
    boxes = [(text.get_text(), Text.get_window_extent(text)) for text in visible_texts(ax)]
    page, whole = ax.figure.bbox.padded(1), ax.get_tightbbox()
    assert page.contains(*whole.min)
    assert page.contains(*whole.max)
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == []


@pytest.fixture(scope="module")
def hundred():
    data = lines(100, 5)
    return vc.fit(LINE, data.assign(series="Laboratory " + data["series"].astype(str)))


@pytest.mark.parametrize("kind", BY_SERIES)
def test_a_hundred_series_stay_legible(hundred, kind):
    assert_legible(getattr(vc.plots, kind)(hundred))


@pytest.mark.parametrize("kind", BY_SERIES)
def test_six_series_are_all_named_as_they_were_written(kind):
    ax = getattr(vc.plots, kind)(awkward_fit())
    assert_legible(ax)  # drawing "$^$" as mathematics would raise
    assert {text.get_text() for text in visible_texts(ax)} >= set(AWKWARD_NAMES)


def test_long_names_are_cut_in_the_middle():
    names = [f"The national institute of metrology and standards, run {k}" for k in range(3)]
    ax = vc.plots.forest(vc.consensus([1, 2, 4], [1, 1, 1], names=names))
    assert_legible(ax)
    assert ax.get_yticklabels()[2].get_text() == "The national ins…tandards, run 2"


def test_marks_differ_without_their_colour():
    marks = vc.plots.curve(vc.fit(LINE, lines(14, 3))).get_legend().legend_handles[2:]
    assert len({(mark.get_marker(), mark.get_fillstyle()) for mark in marks}) == 14


def test_a_gross_outlier_stays_in_view_and_does_not_flatten_the_boxes():
    data = lines()
    data.loc[0, "y"] += 1e4
    ax = vc.plots.boxes(vc.fit(LINE, data, fixed={"a": 100, "b": 1}))
    assert_legible(ax)
    assert "arcsinh scale" in ax.get_xlabel()
    to_width = ax.transData + ax.transAxes.inverted()
    low, high, outlier = to_width.transform([(-10, 0), (10, 0), (1e4, 0)])[:, 0]
    assert high - low > 0.1
    assert outlier < 1


@settings(max_examples=15)
@given(count=st.integers(1, 50_000), seed=st.integers(0, 99))
def test_thinning_is_bounded_and_keeps_outliers_and_small_series(count, seed):
    x, y = np.random.default_rng(seed).uniform(size=(2, count + 3))
    y[:2] = 5, 10
    kind = (np.arange(count + 3) == 2) * 1
    shown = thinned(x, y, kind)
    assert {0, 1, 2} <= set(shown)
    assert len(shown) == count + 3 if count < 1990 else 1400 < len(shown) < 2600
