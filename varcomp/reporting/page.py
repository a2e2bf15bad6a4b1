"""Put the parts of a report together."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib.resources import files as package_files
from typing import Any

import jinja2

from varcomp.checks import check_alpha
from varcomp.curve.assessment import Account, Assessment, problem_of
from varcomp.curve.printing.questions import Replies, Table
from varcomp.errors import ROUTINE, Note, listing
from varcomp.io.decoding import FilePath
from varcomp.io.output import check_output, check_report_name, write_text
from varcomp.io.units import imported_property
from varcomp.model.arguments import Arguments
from varcomp.model.input_notes import SIMULATED
from varcomp.model.source import Data, as_frame
from varcomp.reporting import repeat, sources
from varcomp.reporting.answer_parts import answer_parts
from varcomp.reporting.diagnostic_parts import diagnostic_parts
from varcomp.sections import Section

_Derived = str | Callable[..., Any]
_ALARMS = ("data_lost", SIMULATED)
_TITLES = {"fit": "Fit", "evaluate": "Evaluation"}


def report(
    result: Assessment,
    path: FilePath,
    *,
    alpha: float = 0.05,
    at: Data | None = None,
    unit: str | None = None,
    solve: Mapping[str, Any] | Sequence[Mapping[str, Any]] = (),
    derive: _Derived | Sequence[_Derived] = (),
) -> None:
    """Write one HTML page that works offline and prints well.

    It opens with the answer: the verdict, the equation, recommended values, the deviation plot,
    the sources and the covariance. Diagnostics follow, and what is needed to repeat the run. A fit
    is fitted again for `compare` and `jackknife`, so its report takes as long as they do.

    Parameters
    ----------
    result : Result or Evaluation
        It need not have converged.
    path : str or path
        Written whole or not at all, and never over a file of the data.
    alpha : float
        0.05 gives 95% intervals and bands.
    at, unit : optional
        Where to tabulate and in which unit, as for ``table``. By default, at round values.
    solve : dict or list of dicts, optional
        What to solve for, as in ``{"p": 101.325}``.
    derive : str, callable, or a list of them, optional
        Functions of the parameters to report.
    """
    series = problem_of(result).arguments.series
    check_alpha(alpha)
    check_output(path, inputs=result._inputs)
    check_report_name(path)
    table = None
    if at is not None or unit is not None:
        table = Table.of(result._curve, None if at is None else as_frame(at, series), alpha, unit)
    derive = [derive] if isinstance(derive, str) or callable(derive) else derive
    solve = [solve] if isinstance(solve, Mapping) else solve
    write_report(result, path, Replies.of(result, alpha, derive, solve, table), {})


def write_report(
    answer: Assessment,
    path: FilePath,
    replies: Replies,
    drawing: Mapping[str, Any],
    flags: Sequence[str] = (),
) -> None:
    """Write the page, with the `replies` to a user's questions and the choices of `drawing`.

    `flags` are those of the command that a problem file cannot hold.
    """
    problem, account = problem_of(answer), answer._account(replies.alpha)
    account = replace(account, flags=(*account.flags, *flags))
    files = sources.files_of(problem.arguments.data)
    alarms, on_input, on_answer = _sorted_notes(answer)
    subject = [file.name for file in files] or [
        key or equation.text for key, equation in problem.equations.items()
    ]
    template = jinja2.Template(
        package_files(__package__).joinpath("page.html").read_text(encoding="utf-8"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = template.render(
        title=f"{_TITLES[account.command]} of {_substance(answer) or listing(subject, most=3)}",
        simulated=any(note.code == SIMULATED for note in alarms),
        converged=answer.converged,
        verdict=account.verdict,
        alarms=[note.message for note in alarms],
        notes=_listed(on_answer),
        answer=answer_parts(answer, account, replies, drawing),
        diagnostics=diagnostic_parts(answer, account, _listed(on_input), replies.alpha),
        files=files,
        run=_run(problem.arguments.as_given(), account, files, replies.alpha),
    )
    write_text(path, page, inputs=answer._inputs)


def _sorted_notes(answer: Assessment) -> tuple[list[Note], list[Note], list[Note]]:
    """Return the notes that cast doubt on everything, the routine ones, and the rest."""
    alarms, on_input, on_answer = [], [], []
    for note in answer.notes:
        shown = Note(note.code, sources.without_folders(note.message, answer._inputs))
        if note.code in _ALARMS:
            alarms.append(shown)
        elif note.code in ROUTINE:
            on_input.append(shown)
        else:
            on_answer.append(shown)
    return alarms, on_input, on_answer


def _listed(notes: list[Note]) -> Section:
    return Section([[note.code, note.message] for note in notes])


def _substance(answer: Assessment) -> str:
    """Name the property and the compound of an imported table."""
    problem = problem_of(answer)
    if not (measured := imported_property(problem.arguments.data)):
        return ""
    name = measured.rpartition(", ")[0] or measured
    compounds = problem.arguments.data["compound"].iloc[problem.rows].dropna().unique()
    return f"the {name[0].lower() + name[1:]} of {listing(compounds, most=3)}"


def _run(
    arguments: Arguments, account: Account, files: list[sources.File], alpha: float
) -> dict[str, Any]:
    reading, names = sources.reading_of(files, arguments), [file.name for file in files]
    has_functions = repeat.has_functions(arguments)
    # TOML can hold neither a function nor None.
    is_toml = reading is not None and not has_functions and arguments.series is not None
    flags = [*account.flags, *["--alpha", f"{alpha:g}"] * (alpha != 0.05)]
    if is_toml:
        options = account.options | ({"reading": reading} if reading else {})
        code = repeat.problem_file(arguments, names, options)
    else:
        code = repeat.python_call(arguments, account.command, account.options)
    return {
        "versions": repeat.versions(),
        "shape": arguments.data.shape,
        "checksum": sources.table_checksum(arguments.data) if reading is None else None,
        "has_functions": has_functions,
        "is_toml": is_toml,
        "command": shlex.join(["varcomp", account.command, "problem.toml", *flags]),
        "code": code,
    }
