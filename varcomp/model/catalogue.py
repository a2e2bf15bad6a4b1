"""Ready-made equations."""

from varcomp.errors import Note
from varcomp.model.arguments import Arguments


def expand(arguments: Arguments) -> tuple[Arguments, list[Note]]:
    """Write out a ready-made equation, with its x and its starting values."""
    return arguments, []
