"""A known, simulated table in any layout, unit and spelling gives its numbers or a refusal."""

from itertools import zip_longest
from math import log, log10

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import varcomp as vc
from tests.io import compilations as typing
from varcomp.io.columns import labels, numbers
from varcomp.io.headers import parse_header
from varcomp.io.units import convert_column, meaning_of

DATA = typing.simulated()
PAPERS = [points for _, points in DATA.groupby("series", sort=False)]
TORR = 101.325 / 760
TEMPERATURES = {
    "T / K": lambda T: T,
    "Temperature (K)": lambda T: T,
    "t [°C]": lambda T: T - 273.15,
    "celsius": lambda T: T - 273.15,
    "Temp_F": lambda T: T * 1.8 - 459.67,
    "1000/T": lambda T: 1000 / T,
    "10⁴/T (K⁻¹)": lambda T: 1e4 / T,
}
PRESSURES = {
    "p / kPa": lambda p: p,
    "Pressure, Torr": lambda p: p / TORR,
    "P_bar": lambda p: p / 100,
    "10^4 p / MPa": lambda p: 10 * p,
    "p / (10^5 Pa)": lambda p: p / 100,
    "ln(p/Pa)": lambda p: log(1000 * p),
    "lg p (Torr)": lambda p: log10(p / TORR),
}
# By what the refusal must quote: the place of the column, its header, and its cells.
DOUBTFUL = {
    "'deg'": (0, "T (deg)", lambda T: T - 273.15),
    "103/T": (0, "103/T", lambda T: 1000 / T),
    "x10^3": (1, "p (x10^3 kPa)", lambda p: 1000 * p),
    "p/T": (1, "p/T", lambda p: p / 300),
    "psig": (1, "p / psig", lambda p: p / 6.895 - 14.7),
    "log p": (1, "log p (kPa)", log10),
}
RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")


def scientific(value, times):
    mantissa, power = f"{value:.9e}".split("e")
    return mantissa + times(str(int(power)))


SPELLINGS = [
    lambda value: f"{value:.10f}",
    lambda value: f"{value:.10f}*",
    lambda value: f"{value:.10f}(12)",
    lambda value: scientific(value, lambda power: f"×10^{power}"),
    lambda value: scientific(value, lambda power: f" · 10{power.translate(RAISED)}"),
    lambda value: scientific(value, lambda power: f"±0.02E{power}"),
]


def stacked(papers, title, gap):
    return [row for name, *rows in papers for row in [title(name), *rows, *[[]] * gap]]


def beside(papers, title, gap):
    strips = [[title(name), *rows] for name, *rows in papers]
    return [
        [cell for part in parts for cell in [*part, None, None, None][: 2 + gap]]
        for parts in zip_longest(*strips, fillvalue=[])
    ]


def named(mark):
    def layout(papers, title, gap):
        return [
            row
            for name, header, first, *rest in papers
            for row in [
                ["series", *header],
                [" ".join(map(str, title(name))), *first],
                *([mark, *it] for it in rest),
                *[[]] * gap,
            ]
        ]

    return layout


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    forms=st.lists(
        st.tuples(
            st.sampled_from(list(TEMPERATURES)),
            st.sampled_from(list(PRESSURES)),
            st.sampled_from(SPELLINGS),
            st.booleans(),
        ),
        min_size=len(PAPERS),
        max_size=len(PAPERS),
    ),
    doubt=st.none() | st.tuples(st.sampled_from(list(DOUBTFUL)), st.integers(0, len(PAPERS) - 1)),
    layout=st.sampled_from([stacked, beside, *map(named, [None, '"', "do.", "-//-", "»"])]),
    title=st.sampled_from([lambda it: [it], lambda it: [f"{it} 1987"], lambda it: [it, 1987]]),
    gap=st.integers(0, 1),
    above=st.sampled_from([[], [["Simulated pressures"], []]]),
    german=st.booleans(),
)
def test_the_same_numbers_or_the_cause(
    tmp_path_factory, forms, doubt, layout, title, gap, above, german
):
    papers = []
    for at, (points, (of_T, of_p, spelt, is_swapped)) in enumerate(zip(PAPERS, forms, strict=True)):
        columns = [(of_T, TEMPERATURES[of_T], "T"), (of_p, PRESSURES[of_p], "p")]
        if doubt and doubt[1] == at:
            place, *odd = DOUBTFUL[doubt[0]]
            columns[place] = (*odd, "Tp"[place])
        cells = [[header, *(spelt(it(x)) for x in points[name])] for header, it, name in columns]
        papers.append([typing.NAMES[at], *zip(*cells[:: -1 if is_swapped else 1], strict=True)])
    text = typing.as_csv([*above, *layout(papers, title, gap)], german).replace("do,", "do.")
    path = tmp_path_factory.getbasetemp() / "layout.csv"
    path.write_text(text, encoding="utf-8")
    try:
        frame = vc.read_table(path)
    except vc.VarcompError as error:
        assert doubt and doubt[0] in str(error)  # noqa: PT017, PT018
        return
    codes, names = labels(frame, "series")
    assert [names[code].removesuffix(" 1987") for code in codes] == DATA["series"].tolist()
    for name, target in (("T", parse_header("T / K")), ("p", parse_header("p / kPa"))):
        (column,) = (it for it in frame if meaning_of(frame, it).quantity == target.quantity)
        found = convert_column(numbers(frame, column), meaning_of(frame, column), target)
        np.testing.assert_allclose(found, DATA[name], rtol=1e-6)
