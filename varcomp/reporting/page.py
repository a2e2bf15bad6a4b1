"""Put the parts of a report together."""

import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import jinja2

from varcomp.checks import check_alpha
from varcomp.curve.assessment import Account, Assessment, problem_of
from varcomp.curve.printing.questions import Replies, Table
from varcomp.errors import ROUTINE, VarcompError, listing
from varcomp.io.decoding import FilePath
from varcomp.io.output import check_output, check_report_name, write_text
from varcomp.io.units import imported_property
from varcomp.model.arguments import Arguments
from varcomp.model.input_notes import SIMULATED
from varcomp.model.source import Data, as_frame
from varcomp.reporting import data_files, repeat
from varcomp.reporting.answer_parts import answer_parts
from varcomp.reporting.assets import asset, policy
from varcomp.reporting.diagnostic_parts import diagnostic_parts
from varcomp.reporting.explorer import explorer_data
from varcomp.reporting.findings import Findings
from varcomp.reporting.lookup import lookup_data
from varcomp.reporting.parts import decimal_widths, padding, prose
from varcomp.reporting.script_data import as_script_data

_Derived = str | Callable[..., Any]
_ALARMS = ("data_lost", SIMULATED)
_SCRIPTS = ("tables", "choice", "scales", "plot", "explorer", "lookup")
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
    the sources, the covariance and the method. Diagnostics follow, and what is needed to repeat
    the run. On screen, points and series can be chosen, and values typed. Each series is left out
    in turn, so a report takes as long as `Evaluation.influence`, or a fit's `jackknife`.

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
    files, lacking = data_files.files_of(problem.arguments.data), ""
    if replies.table is None:
        try:
            replies = replace(replies, table=Table.of(replies.curve, None, replies.alpha, None))
        except VarcompError as error:  # a Python function need not work between the points
            lacking = f"No table could be made at round values. {error}"
    findings = Findings(answer, replies, drawing)
    alarms, on_input, on_answer = _sorted_notes(findings)
    subject = [file.name for file in files] or [
        key or equation.text for key, equation in problem.equations.items()
    ]
    template = jinja2.Template(
        asset("page.html"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    template.globals.update(decimal_widths=decimal_widths, padding=padding)
    script = "\n".join(asset(f"{name}.js") for name in _SCRIPTS)
    page = template.render(
        title=f"{_TITLES[account.command]} of {_substance(answer) or listing(subject, most=3)}",
        simulated=any(note.code == SIMULATED for note in answer.notes),
        converged=answer.converged,
        verdict=account.verdict,
        alarms=prose(alarms),
        notes=prose(on_answer),
        answer=answer_parts(findings, account, lacking),
        diagnostics=diagnostic_parts(findings, account, prose(on_input)),
        files=files,
        run=_run(problem.arguments.as_given(), account, files, replies.alpha),
        style=asset("page.css") + asset("report.css"),
        script=script,
        policy=policy(script),
        data=as_script_data(explorer_data(findings) | {"lookups": lookup_data(findings)}),
    )
    write_text(path, page, inputs=answer._inputs)


def _sorted_notes(findings: Findings) -> tuple[list[str], list[str], list[str]]:
    """Return the notes that cast doubt on everything, the routine ones, and the rest."""
    alarms, on_input, on_answer = [], [], []
    for note in findings.answer.notes:
        message = data_files.without_folders(note.message, findings.answer._inputs)
        if note.code == "outlying_points" and len(findings.outlying):
            message = "Some points look like slips. They are listed under Outlying points."
        if note.code in _ALARMS:
            alarms.append(message)
        elif note.code in ROUTINE:
            on_input.append(message)
        else:
            on_answer.append(message)
    return alarms, on_input, on_answer


def _substance(answer: Assessment) -> str:
    """Name the property and the compound of an imported table."""
    problem = problem_of(answer)
    if not (measured := imported_property(problem.arguments.data)):
        return ""
    name = measured.rpartition(", ")[0] or measured
    compounds = problem.arguments.data["compound"].iloc[problem.rows].dropna().unique()
    return f"the {name[0].lower() + name[1:]} of {listing(compounds, most=3)}"


def _run(
    arguments: Arguments, account: Account, files: list[data_files.File], alpha: float
) -> dict[str, Any]:
    reading, names = data_files.reading_of(files, arguments), [file.name for file in files]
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
        "checksum": data_files.table_checksum(arguments.data) if reading is None else None,
        "has_functions": has_functions,
        "is_toml": is_toml,
        "command": shlex.join(["varcomp", account.command, "problem.toml", *flags]),
        "code": code,
    }
