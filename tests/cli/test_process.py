"""The command as a process: its imports, its console, and how it ends."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from varcomp.cli.main import main

ROOT = Path(__file__).parents[2]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")

# Stops with the new content in a draft that has not yet replaced the old file.
PAUSE_IN_WRITING = """
import os, signal, sys, time
from varcomp.cli.main import main
def pause(_):
    print("writing", file=sys.stderr, flush=True)
    time.sleep(60)
os.fsync = pause
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
main()
"""


def start(*words, stdout=subprocess.PIPE, **variables):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | variables
    return subprocess.Popen(
        [sys.executable, *words], stdout=stdout, stderr=subprocess.PIPE, env=environment
    )


def ending(process):
    with process:
        out, err = process.communicate(timeout=60)
    return process.returncode, out, err


def test_help_imports_nothing_heavy():
    status, out, err = ending(start("-X", "importtime", "-m", "varcomp", "--help"))
    imported = {line.rpartition("|")[2].strip() for line in err.decode().splitlines()}
    assert status == 0
    assert all(name.encode() in out for name in main.commands)
    assert "click" in imported
    assert not imported & {"numpy", "pandas", "scipy", "matplotlib"}


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_console_without_greek_letters_gets_the_result(points, encoding):
    words = ("-m", "varcomp", "fit", "problem.toml", "--model", "y ~ Ж + b*x")
    status, out, err = ending(start(*words, PYTHONIOENCODING=encoding))
    assert (status, err) == (0, b"")
    assert "converged: 31 points" in out.decode(encoding)
    assert set(re.findall(rb"\\\w+", out)) == {rb"\u0416"}


@posix
@pytest.mark.parametrize(
    "line", ["--help", "--version", "fit --help", "example", "fit problem.toml --series-table out"]
)
def test_a_closed_pipe_ends_quietly(points, line):
    before = set(Path().iterdir())
    reader, writer = os.pipe()
    os.close(reader)
    process = start("-m", "varcomp", *line.split(), stdout=writer)
    os.close(writer)
    assert ending(process) == (141, None, b"")
    assert set(Path().iterdir()) == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_a_message():
    with open("/dev/full", "w") as full:
        status, _, err = ending(start("-m", "varcomp", "example", stdout=full))
    assert status == 2
    assert err.startswith(b"Error:")
    assert err.count(b"\n") == 1


@posix
def test_ctrl_c_leaves_the_old_file_and_no_draft(points):
    Path("out.csv").write_text("old")
    before = set(Path().iterdir())
    process = start("-c", PAUSE_IN_WRITING, "fit", "problem.toml", "--point-table", "out.csv")
    assert process.stderr.readline() == b"writing\n"
    assert len(set(Path().iterdir()) - before) == 1
    process.send_signal(signal.SIGINT)
    status, _, err = ending(process)
    assert (status, err) == (130, b"Interrupted.\n")
    assert set(Path().iterdir()) == before
    assert Path("out.csv").read_text() == "old"
