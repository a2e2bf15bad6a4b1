"""The quick ones among the real assessments."""

import pytest

from tests.evaluation import assessments

pytestmark = pytest.mark.usefixtures("shared")


def test_the_scale_of_the_deuterium_reaction_is_the_experts():
    found = assessments.deuterium()
    assert found["estimate"] == pytest.approx(0.921, abs=0.02)
    assert 0.015 < found["se"] < 0.035


def test_the_constant_of_gravitation_is_codatas():
    assert assessments.gravitation()["estimate"] == pytest.approx(6.67430, abs=0.00015)


def test_the_fission_cross_section_is_gmas():
    assert assessments.uranium() < 1
