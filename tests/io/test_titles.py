"""Telling a title from the header when no series column settles it."""

import pytest

from varcomp import read_table


@pytest.mark.parametrize("title", ["Masses, first run\n", "Ethanol, pure\nYear,1990\n"])
@pytest.mark.parametrize("table", ["V,m\n1.5,2\n2.5,3\n3.5,4\n", "lab,y\nA,1\nB,2\nC,4\n"])
def test_a_title_with_a_comma_is_no_header(file, title, table):
    assert read_table(file(title + table)).equals(read_table(file(table)))


@pytest.mark.parametrize("rows", ["A,1\nB,n/a\nC,4\n", "A,1\nB,<0.5\nC,4\n", "K, kPa\n1,2\n3,4\n"])
def test_a_header_typed_with_spaces_is_no_title(file, rows):
    assert list(read_table(file("lab, y\n" + rows))) == ["lab", "y"]
