"""Try the limits of docs/files.md, each in a process with capped memory and processor time.

    python tests/benchmarks/input_limits.py [--rows 10000000]

All inputs are simulated. Needs Linux and 1 GB of temporary space. The exit status is 1 if
any case ends otherwise than it should.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from openpyxl import Workbook

from varcomp.io.decoding import MAX_FILE_BYTES
from varcomp.io.tables.workbook import MAX_UNPACKED_BYTES
from varcomp.io.thermoml.file import MAX_XML_BYTES

MEMORY_CAP = 4 * 2**30
TIME_CAP = 120

CHILD = f"""
import resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, ({MEMORY_CAP}, {MEMORY_CAP}))
resource.setrlimit(resource.RLIMIT_CPU, ({TIME_CAP}, {TIME_CAP}))
import pandas as pd
from varcomp import VarcompError, read_table, read_thermoml
from varcomp.io.columns import labels, numbers

def table(path):
    frame = read_table(path)
    labels(frame, "series"), numbers(frame, "T"), numbers(frame, "p")
    return frame

def thermoml(path):
    return read_thermoml(path, compound="water", property="density")

read = {{"table": table, "thermoml": thermoml, "pandas": pd.read_csv}}[sys.argv[1]]
start = time.process_time()
try:
    outcome = f"{{len(read(sys.argv[2])):,}} rows"
except VarcompError as error:
    outcome = f"refused: {{error}}"
# getrusage would report the parent's peak if that is higher.
peak = int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) * 1024 / 1e9
print(f"{{time.process_time() - start:6.2f}} s {{peak:5.2f}} GB  {{outcome}}")
"""


def write_rows(path, rows, delimiter=",", decimal=".", exponent="", last=None):
    """Write series of 1,000 points each, from 100,000 different temperatures and pressures."""
    values = np.random.default_rng(0).uniform([280, 1], [350, 100], (100_000, 2))
    cells = [
        f"{delimiter}{t:.3f}{delimiter}{p:.5f}{exponent}\n".replace(".", decimal) for t, p in values
    ]
    with path.open("w") as stream:
        stream.write(delimiter.join(["series", "T", "p"]) + "\n")
        for start in range(0, rows, 1000):
            points = cells[start % len(cells) :][: min(1000, rows - start)]
            stream.write("".join(f"S{start // 1000}{point}" for point in points))
        stream.write(last or "")


def write_sheet(path, rows):
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["series", "T", "p"])
    for row in range(rows):
        sheet.append([f"S{row // 1000}", 280 + row / 1e4, 1 + row / 1e5])
    book.save(path)


def write_hollow(path, size):
    path.touch()
    os.truncate(path, size)


def write_swelling(path, size):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as member,
    ):
        for _ in range(size // 10**7 + 1):
            member.write(b" " * 10**7)


def write_entities(path):
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    path.write_text(f'<!DOCTYPE a [<!ENTITY e0 "x">{entities}]><DataReport>&e9;</DataReport>')


def cases(rows):
    """Yield a name, the reader, what its outcome must say, and a function that writes the file."""
    whole = f"{rows:,} rows"
    yield "pandas.read_csv alone", "pandas", whole, lambda p: write_rows(p, rows)
    yield "CSV", "table", whole, lambda p: write_rows(p, rows)
    yield "decimal commas", "table", whole, lambda p: write_rows(p, rows, ";", ",")
    yield "space-aligned", "table", whole, lambda p: write_rows(p, rows, "  ")
    yield "Fortran exponents", "table", whole, lambda p: write_rows(p, rows, exponent="D-3")
    late_text = f"in row {rows + 2}"
    yield "text in the last row", "table", late_text, lambda p: write_rows(p, rows, last="A,1,<2")
    yield "workbook", "table", f"{rows // 100:,} rows", lambda p: write_sheet(p, rows // 100)
    yield "file too large", "table", "limit", lambda p: write_hollow(p, MAX_FILE_BYTES + 1)
    yield "workbook too large", "table", "limit", lambda p: write_swelling(p, MAX_UNPACKED_BYTES)
    yield "one endless line", "table", "refused", lambda p: p.write_text("1," * 10**7)
    yield "one endless cell", "table", "refused", lambda p: p.write_text('a,b\n"' + "x" * 10**8)
    yield "too many columns", "table", "limit", lambda p: p.write_text("a," * 10**5 + "\n1,2\n")
    yield "XML too large", "thermoml", "limit", lambda p: write_hollow(p, MAX_XML_BYTES + 1)
    yield "XML entities", "thermoml", "entities", write_entities


def attempt(reader, path):
    command = [sys.executable, "-c", CHILD, reader, str(path)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    run = subprocess.run(command, capture_output=True, text=True, env=environment)
    return run.stdout.rstrip() or f"ended with {run.returncode}: {run.stderr.strip()[-200:]}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=10**7)
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "simulated"
        for name, reader, expected, write in cases(parser.parse_args().rows):
            write(path)
            outcome = attempt(reader, path).replace(str(path), path.name)
            path.unlink()
            failures += expected not in outcome
            print(
                f"{'ok' if expected in outcome else 'FAILED':6} {name:22} {outcome[:110]}",
                flush=True,
            )
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
