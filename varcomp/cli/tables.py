"""FILE and the flags that choose its rows, for the commands that read a table and fit no model."""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from varcomp.cli.reading import reading_options

if TYPE_CHECKING:
    import pandas as pd

    from varcomp.classical.complete_rows import Columns

_series = click.option("--series", metavar="COL", help="The series' names.  [default: series]")
subset_option = click.option(
    "--subset", metavar="CONDITION", help="The rows to use, such as 'T > 300'."
)
exclude_option = click.option(
    "--exclude", metavar="SERIES", multiple=True, help="A series to leave out."
)


@dataclass(frozen=True)
class Table:
    """The files that a command was given, and which of their rows it is to use."""

    files: tuple[str, ...]
    reading: dict[str, Any]
    series: str | None
    subset: str | None
    exclude: tuple[str, ...]

    @functools.cached_property
    def frame(self) -> "pd.DataFrame":
        """All the rows."""
        from varcomp.io.tables.reading import read_table

        return read_table(self.files, series=self.series or "series", **self.reading)

    def has(self, column: str) -> bool:
        """Say whether there is such a column, in any case."""
        from varcomp.io.cells import folded

        return column in map(folded, self.frame.columns)

    def columns(
        self, of_numbers: Sequence[str], named: bool = False, positive: Collection[str] = ()
    ) -> "Columns":
        """Return the chosen rows; if `named`, with their series where the table names any."""
        from varcomp.classical.complete_rows import read_columns

        series = self.series or "series"
        return read_columns(
            self.frame,
            of_numbers,
            [series] if named and (self.series or self.has(series)) else [],
            positive=positive,
            series=series,
            subset=self.subset,
            exclude=self.exclude,
        )


def table_options(required: bool = True) -> Callable[..., Any]:
    """Add FILE and the flags that read and choose its rows, and pass them on as `table`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def gathered(**keywords: Any) -> Any:
            table = Table(*(keywords.pop(field.name) for field in fields(Table)))
            if not table.files and (table.subset or table.exclude):
                raise click.UsageError("--subset and --exclude need a FILE.")
            return command(table=table, **keywords)

        metavar = "FILE..." if required else "[FILE...]"
        files = click.argument("files", nargs=-1, required=required, metavar=metavar)
        return files(_series(subset_option(exclude_option(reading_options(gathered)))))

    return decorate
