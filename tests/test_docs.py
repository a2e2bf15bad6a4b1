"""Every example of the README, the docs and the docstrings runs, and prints what it shows.

A page's blocks run in order, in one empty folder and one namespace. A ``python`` block is
executed, and its comments that start with ``# >`` must be printed. In a ``console`` block,
lines that start with ``$`` must succeed and the others must be printed; ``...`` skips. A block
with a ``title`` is written to that file.

An evaluation takes seconds, and its last digits depend on the machine's rounding. So the pages run
few of them, and show only what holds for any seed.
"""

import doctest
import importlib
import inspect
import json
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

import varcomp as vc
from varcomp.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "datasets" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
PRINTED = re.compile(r"# ?> (.*)")  # ruff formats the pages' code, and puts the space in


def assert_printed(expected, printed):
    flowing = " ".join(printed.split())
    for line in expected:
        # A gap is at most a line long, so that the pieces cannot be found in unrelated places.
        pieces = (re.escape(" ".join(piece.split())) for piece in line.split("..."))
        assert re.search(".{0,100}".join(pieces), flowing), f"{line!r} is not in\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_examples_run(page, cli, capsys):
    namespace = {"__name__": "__main__"}
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
            assert_printed(PRINTED.findall(text), capsys.readouterr().out)
        elif language == "console":
            for example in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
                command, *expected = example.splitlines()
                program, *words = shlex.split(command)
                assert program == "varcomp"
                run = cli(*words)
                assert run.exit_code == 0, f"{command}\n{run.output}"
                assert_printed(expected, run.output)


def test_the_pages_show_printed_values_in_the_form_that_is_checked():
    blocks = [block for page in PAGES for block in BLOCK.findall(page.read_text(encoding="utf-8"))]
    code = "".join(text for language, title, text in blocks if language == "python" and not title)
    assert PRINTED.findall(code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_the_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_docstring_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    modules = [each.name for each in pkgutil.walk_packages(vc.__path__, "varcomp.")]
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(outcome.attempted for outcome in outcomes) > 5
    assert not any(outcome.failed for outcome in outcomes)


def unlisted(names):
    """Return the names that stand in no piece of code on the reference page."""
    page = BLOCK.sub("", (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"))
    listed = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`(.+?)`", page))))
    return sorted(set(names) - listed)


def test_the_reference_lists_every_public_name_and_command():
    members = [name for kind in (vc.Evaluation, vc.Result) for name in dir(kind) if name[0] != "_"]
    assert unlisted([*vc.__all__, *vc.classical.__all__, *members, *main.commands]) == []


@pytest.mark.parametrize("estimator", ["evaluate", "fit"])
def test_the_reference_lists_every_argument_and_flag(estimator):
    options = main.get_command(None, estimator).params
    flags = [flag for option in options for flag in option.opts if flag.startswith("--")]
    assert "--model" in flags
    parameters = inspect.signature(getattr(vc, estimator)).parameters.values()
    arguments = [each.name for each in parameters if each.kind != each.VAR_KEYWORD]
    assert unlisted([*arguments, *(flag for flag in flags if flag[2:] not in arguments)]) == []


def test_the_reference_lists_every_stored_key(answer, tmp_path):
    answer.save(tmp_path / "saved.json")
    saved = json.loads((tmp_path / "saved.json").read_text(encoding="utf-8"))
    assert unlisted([*json.loads(answer.to_json()), *saved, *saved["curve"]]) == []


def test_the_map_of_the_code_names_every_layer_and_only_real_files():
    named = re.findall(r"`([\w/]+(?:\.py|/))`", (ROOT / "docs" / "code.md").read_text("utf-8"))
    package = ROOT / "varcomp"
    assert {f"{file.parent.name}/" for file in package.glob("*/__init__.py")} <= set(named)
    assert [
        name for name in named if not ((package / name).exists() or (ROOT / name).exists())
    ] == []


def test_every_note_is_explained():
    page = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    source = "".join(file.read_text(encoding="utf-8") for file in ROOT.glob("varcomp/**/*.py"))
    codes = set(re.findall(r'Note\(\s*"(\w+)"', source))
    assert "boundary" in codes
    assert sorted(code for code in codes if f"`{code}`" not in page) == []
