"""``varcomp import``: from ThermoML files to one table."""

from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from varcomp.io.thermoml.collection import Archive


@click.command("import")
@click.argument("files", nargs=-1, required=True)
@click.option("--compound", metavar="NAME", help="A name, InChI, InChIKey, CAS number or formula.")
@click.option(
    "--property",
    metavar="WORDS",
    help='Enough of its name, such as "density"; or a system: vaporisation, thermal-functions.',
)
@click.option(
    "-o", "--output", metavar="OUT.csv", help="Write the table here and not to the screen."
)
def import_thermoml(
    files: tuple[str, ...], compound: str | None, property: str | None, output: str | None
) -> None:
    """Make a table of a pure compound from ThermoML files.

    FILES are XML files of NIST's ThermoML archive, or folders of them. Unless both --compound and
    --property are given, the command lists what they hold. The name of a system takes all of its
    properties into one table.

    \b
      varcomp import papers/
      varcomp import papers/ --compound methanol --property density -o methanol.csv
      varcomp import papers/ --compound toluene --property vaporisation -o toluene.csv
    """  # noqa: D301
    from varcomp.io.columns import table_notes
    from varcomp.io.output import table_text, write_table
    from varcomp.io.thermoml.collection import Archive
    from varcomp.text import paragraph

    if output is not None and (compound is None or property is None):
        raise click.UsageError("--output needs --compound and --property. Without it, see a list.")
    archive = Archive.read(files)
    if compound is None or property is None:
        click.echo(_listing(archive, compound, property))
        return

    table = archive.table(compound, property)
    if output is None:
        click.echo(table_text(table), nl=False)
    else:
        write_table(table, output)
        size = f"{len(table)} points in {table['series'].nunique()} series"
        properties = ", ".join(table["property"].unique())
        click.echo(f"Wrote {output}: {table.at[0, 'compound']}; {properties}; {size}.")
    for note in table_notes(table):
        click.echo(paragraph(note.message, "Note: "), err=True)


def _listing(archive: "Archive", compound: str | None, property: str | None) -> str:
    from varcomp.io.thermoml.collection import count_points
    from varcomp.io.thermoml.linked import in_system, system_named
    from varcomp.text import columns, paragraph

    system = system_named(property or "")
    contents = archive.contents(compound, None if system else property)
    if system:
        contents = {key: kept for key, it in contents.items() if (kept := in_system(system, it)[0])}
    rows = [
        [substance.title, substance.formula, name, str(len(series)), str(count_points(series))]
        for (substance, name), series in contents.items()
    ]
    heading = ["Compound", "Formula", "Property", "Series", "Points"]
    lines = [columns([heading, *rows], left=3) if rows else "No pure compound was measured.", ""]
    for paper in archive.papers:
        if not paper.series:
            reason = " or ".join(paper.skipped)
            reason = f"its points are all {reason}" if reason else "it holds no points"
            lines.append(f"Nothing to take from {paper.path}: {reason}.")
    listed = [each for series in contents.values() for each in series]
    lines += [paragraph(note.message) for note in archive.account(listed)]
    if rows:
        lines.append("To make a table, give both --compound and --property.")
        lines.append("--property vaporisation or thermal-functions takes all that those link.")
    return "\n".join(lines)


COMMANDS: list[click.Command] = [import_thermoml]
