"""Put the parts of a report together."""

from importlib.resources import files as package_files
from typing import Any

import jinja2

from varcomp.analysis.compare import compare
from varcomp.errors import Note, listing
from varcomp.fitting.result import Result, solution_of
from varcomp.io.columns import source_files
from varcomp.io.decoding import FilePath
from varcomp.io.output import check_output, check_report_name, write_text
from varcomp.model.arguments import Arguments
from varcomp.model.input_notes import SIMULATED
from varcomp.reporting import repeat, sources
from varcomp.reporting.figures import figures_of_data, figures_of_methods
from varcomp.reporting.tables import comparison_table, series_table
from varcomp.sections import Section


def report(result: Result, path: FilePath) -> None:
    """Write one HTML page that works offline and prints well.

    It has the health of the fit, the estimates, the comparison with least squares, the plots,
    the series with their influence, and what is needed to repeat the run. It refits the problem
    for `compare` and `jackknife`, so it takes as long as they do.

    Parameters
    ----------
    result : Result
        It need not have converged.
    path : str or path
        Written whole or not at all, and never over a file of the data.
    """
    inputs = source_files(solution_of(result).problem.arguments.data)
    check_output(path, inputs=inputs)
    check_report_name(path)
    write_text(path, _page(result), inputs=inputs)


def _page(result: Result) -> str:
    problem = solution_of(result).problem
    files = sources.files_of(problem.arguments.data)
    health, reading, *estimates = result.summary().sections
    notes = [Note(note.code, sources.without_folders(note.message, files)) for note in result.notes]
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
    return template.render(
        subject=listing(subject, most=3),
        converged=result.converged,
        headline=health.rows[0][1],
        simulated=[note.message for note in notes if note.code == SIMULATED],
        notes=Section([[note.code, note.message] for note in notes if note.code != SIMULATED]),
        reading=reading,
        estimates=estimates,
        comparison=_comparison(result),
        figures=figures_of_data(result),
        series=series_table(result),
        files=files,
        run=_run(problem.arguments, files),
    )


def _comparison(result: Result) -> dict[str, Any] | None:
    if not solution_of(result).problem.free:
        return None
    table = compare(result)
    return {"table": comparison_table(result, table), "figures": figures_of_methods(result, table)}


def _run(arguments: Arguments, files: list[sources.File]) -> dict[str, Any]:
    from_files = sources.give_the_data(files, arguments)
    has_functions = repeat.has_functions(arguments)
    # TOML can hold neither a function nor None.
    is_toml = from_files and not has_functions and arguments.series is not None
    names = [file.name for file in files]
    return {
        "versions": repeat.versions(),
        "from_files": from_files,
        "shape": arguments.data.shape,
        "checksum": None if from_files else sources.table_checksum(arguments.data),
        "has_functions": has_functions,
        "is_toml": is_toml,
        "code": repeat.problem_file(arguments, names) if is_toml else repeat.python_call(arguments),
    }
