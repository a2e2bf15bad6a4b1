"""``varcomp example``."""

import tomllib
from pathlib import Path

import click

from varcomp import datasets
from varcomp.errors import VarcompError, listing
from varcomp.text import paragraph


@click.command()
@click.argument("name", required=False)
def example(name: str | None) -> None:
    """Copy a bundled data set and its problem file here.

    Without NAME, list them. No file is overwritten.
    """
    if name is None:
        width = max(map(len, datasets.names()))
        for each in datasets.names():
            title = datasets.path(each).read_text(encoding="utf-8").partition("\n")[0]
            click.echo(paragraph(title.lstrip("# "), f"{each:{width}}  "))
        return

    from varcomp.io.output import write_text

    texts = {file.name: file.read_text(encoding="utf-8") for file in datasets._files(name)}
    present = [file for file in texts if Path(file).exists() or Path(file).is_symlink()]
    changed = [
        file
        for file in present
        if not Path(file).is_file() or Path(file).read_bytes() != texts[file].encode()
    ]
    if changed:
        raise VarcompError(
            f"Not overwriting {listing(changed)}. Move that away, or use another folder."
        )
    for file, text in texts.items():
        if file not in present:
            write_text(file, text)
        click.echo(f"{'Already here:' if file in present else 'Wrote'} {file}")
    # Only `fit` takes a hypothesis.
    command = "fit" if "hypothesis" in tomllib.loads(texts[f"{name}.toml"]) else "evaluate"
    click.echo(f"Next: varcomp {command} {name}.toml")


COMMANDS = [example]
