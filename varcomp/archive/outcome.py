"""The work on one part. It may run on another machine, so it returns its files as bytes."""

import json
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from varcomp.archive.rows import describe
from varcomp.curve.printing.questions import Replies
from varcomp.errors import VarcompError
from varcomp.evaluation.evaluate import evaluate
from varcomp.evaluation.result import Evaluation
from varcomp.text import strict_json
from varcomp.workers import without_progress

# The name of the saved answer among a part's files.
ANSWER = "answer"
# A worker of Dask may have several threads, which matplotlib does not allow for.
_DRAWING = threading.Lock()


@dataclass(frozen=True)
class Requests:
    """What is wanted of each answer.

    Attributes
    ----------
    ask
        Puts the user's questions to an answer.
    paths
        By kind of file: its path, to which each part adds its name.
    write
        Writes those files, given an answer, its replies and a path for each kind.
    """

    ask: Callable[[Evaluation], Replies]
    paths: Mapping[str, str] = field(default_factory=dict)
    write: Callable[[Evaluation, Replies, dict[str, str]], None] | None = None


@dataclass(frozen=True)
class Outcome:
    """What became of a part.

    Attributes
    ----------
    row, line, content
        For the summary's table, for the terminal, and for JSON.
    shown
        The cells of the overview.
    files
        By kind: the content of a file, until it is written.
    is_accident
        Whether it failed for a reason outside the input, so that another run should try again.
    """

    row: dict[str, Any]
    line: str
    content: dict[str, Any]
    shown: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict, repr=False)
    answer: Evaluation | None = field(default=None, repr=False)
    is_accident: bool = False

    @classmethod
    def failed(cls, error: Exception) -> "Outcome":
        """Describe a part that has no answer."""
        return cls({"converged": False}, "", {"converged": False}).with_error(error)

    def with_error(self, error: Exception) -> "Outcome":
        """Add what went wrong."""
        message = str(error) if isinstance(error, VarcompError | RuntimeError) else repr(error)
        return replace(
            self,
            row=self.row | {"error": message},
            line=f"{self.line}  FAILED: {message}".strip(),
            content=self.content | {"error": message},
            is_accident=not isinstance(error, VarcompError),
        )


@without_progress()
def outcome_of(requests: Requests, saves: bool, keeps: bool, arguments: dict[str, Any]) -> Outcome:
    """Evaluate a part. Its answer comes back as a file if `saves`, and whole if `keeps`."""
    # Whatever befalls one part must not cost the others.
    try:
        answer = evaluate(**arguments)
        files = _written({ANSWER: ".json"} if saves else {}, lambda to: answer.save(to[ANSWER]))
        try:
            replies, fault = requests.ask(answer), None
        except VarcompError as error:  # a curve that cannot be solved, say, is still an answer
            replies, fault = Replies.of(answer, 0.05, (), (), None), error
        content = json.loads(answer.to_json(replies.alpha))
        content["notes"] += [vars(note) for note in replies.notes]
        row, line, shown = describe(answer, replies, content["notes"])
        row, content, shown = json.loads(strict_json([row, content | replies.content(), shown]))
        outcome = Outcome(row, line, content, shown, files, answer if keeps else None)
    except Exception as error:
        return Outcome.failed(error)
    if fault is not None:
        return outcome.with_error(fault)
    try:
        if (write := requests.write) is not None:
            with _DRAWING:
                endings = {kind: Path(path).suffix for kind, path in requests.paths.items()}
                files |= _written(endings, lambda to: write(answer, replies, to))
    except Exception as error:
        return outcome.with_error(error)
    return outcome


def _written(
    endings: Mapping[str, str], write: Callable[[dict[str, str]], None]
) -> dict[str, bytes]:
    if not endings:
        return {}
    with TemporaryDirectory(prefix="varcomp-") as folder:
        paths = {kind: str(Path(folder, kind + ending)) for kind, ending in endings.items()}
        write(paths)
        return {kind: Path(path).read_bytes() for kind, path in paths.items()}
