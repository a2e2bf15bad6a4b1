"""Damaged and made-up files give a table or a VarcompError, and nothing else.

For a longer run, set VARCOMP_FUZZ to the number of cases.
"""

import os
import random

import pytest

from varcomp import VarcompError, read_table, read_tdlib
from varcomp.io.columns import describe_rows, labels, numbers
from varcomp.io.tdlib import read_tdlib_set

CASES = int(os.environ.get("VARCOMP_FUZZ", "400"))
TABLES = [
    "series,T,p\nA,298.15,7.876\nA,303.15,10.468\nB,308.15,13.768\n",
    "Title\n\nSeries;T;p\n;K;kPa\nA;298,15;1.234,5\n;303,15;7,876\nTotal;601,3;1\n",
    '# T p\n298.15\t7.876\n303.15\t"10.468"\n',
    "series     T / K   p\nde Vries   298.1   7.8\n           303.2   9.9\n",
    "series,scatter,shift\nA,#,%\nB,own,0.5\n",
]
DAT = ["A 90Smi,\nline,\ny x,\n1 2,\n* 3 4,\n5 6;\n\n*B, line, y x, 1 2;\nC, heat, H x, 1 2;\n"]
SET = ["A line, # 1, #2 0, % 0;\n*B line, # 1, # 0, # 0;\nC heat, * 3915, * 0, #2 7;\n"]
PIECES = [
    *",;\t| \n\r\"'#%*.-−\0\xa0\ufeff\x1a\x0c\x85é٣=",
    *["series", "\n\n", "   ", "1,234", "1.234", "1e999", "inf", "nan", "1D3", "9" * 400, "True"],
    *["sep=;\n", "Total", "K", "```", "value", "#DIV/0!", "0", "1" * 20, "---"],
]


def damaged(rng, samples):
    text = rng.choice(samples) if rng.random() < 0.85 else ""
    for _ in range(rng.randint(1, 6 if text else 30)):
        start = rng.randint(0, len(text))
        end = start + rng.choice([0, 0, 1, 1, 3, 12])
        piece = rng.choice([*PIECES, "", "", text[rng.randint(0, start) : end]])
        text = text[:start] + piece + text[end:]
    content = text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), errors="replace")
    return content[: rng.randint(0, len(content))] if rng.random() < 0.1 else content


def use(frame):
    """Do with a table what a fit does."""
    assert describe_rows(frame, [0, len(frame) - 1]).startswith("rows ")
    assert "index" not in describe_rows(frame, [0])
    for column in frame.columns:
        assert len(labels(frame, column)[0]) == len(frame)
    for column in frame.columns[::-1]:
        assert len(numbers(frame, column)) == len(frame)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("read", "samples"),
    [(read_table, TABLES + DAT), (read_tdlib, DAT), (read_tdlib_set, SET)],
    ids=["table", "dat", "set"],
)
def test_text_parsers(file, read, samples):
    rng = random.Random(1)
    tables = 0
    for _ in range(CASES):
        content = damaged(rng, samples)
        options = {}
        if read is read_table and rng.random() < 0.3:
            options = {
                "delimiter": rng.choice([None, *",;\t #"]),
                "decimal": rng.choice([None, *".,"]),
            }
        try:
            frame = read(file(content), **options)
            tables += 1
            use(frame)
        except VarcompError:
            pass
        except Exception as error:
            error.add_note(f"{content!r} with {options}")
            raise
    assert 0.05 * CASES < tables < CASES


@pytest.mark.filterwarnings("error")
def test_workbooks(workbook):
    rng = random.Random(2)
    cells = [
        None,
        None,
        None,
        1,
        2.5,
        -1e308,
        True,
        " ",
        "series",
        "T",
        "p",
        "A",
        "K",
        "1,234",
        "Total",
    ]
    tables = 0
    for _ in range(CASES // 10):
        sheets = {
            name: [rng.choice([["series", "T", "p"], ["T", "p"], []])]
            + [rng.choices(cells, k=rng.randint(0, 4)) for _ in range(rng.randint(0, 5))]
            for name in "AB"[: rng.randint(1, 2)]
        }
        try:
            frame = read_table(workbook(sheets))
            tables += 1
            labels(frame, frame.columns[0])
            numbers(frame, frame.columns[-1])
        except VarcompError:
            pass
        except Exception as error:
            error.add_note(repr(sheets))
            raise
    assert tables > 0
