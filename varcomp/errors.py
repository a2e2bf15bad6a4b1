"""How varcomp speaks up: an error when it cannot go on, a note when it can."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

# The notes that only say how the input was understood, and cast no doubt on an answer.
ROUTINE = {"assumed_encoding", "blocks", "filled_down", "joined_sheets", "skipped_rows", "units"}
ROUTINE |= {"points_read", "uncertainty", "case_match", "column_match", "default", "renamed"}
ROUTINE |= {"not_tried"}


class VarcompError(ValueError):
    """Input that varcomp cannot use. The message names the cause and where it is."""


@dataclass(frozen=True)
class Note:
    """A remark on a result.

    Attributes
    ----------
    code : str
        A stable word for programs to test, such as ``"boundary"``.
    message : str
        What happened and what to do about it.
    """

    code: str
    message: str

    def __str__(self) -> str:
        return f"{self.code}: {self.message}"


def did_you_mean(name: object, known: Iterable[object], cutoff: float = 0.5) -> str:
    """Return a sentence, led by a space, that offers the nearest known name; or nothing."""
    by_folded = {str(candidate).casefold(): str(candidate) for candidate in known}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=cutoff)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun, as in "1 point" and "2 points"."""
    return f"{number} {noun if number == 1 else plural or noun + 's'}"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items as ``a, b and c``, and count those past the first `most`."""
    words = [str(item) for item in items]
    if len(words) > most:
        words[most:] = [f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))
