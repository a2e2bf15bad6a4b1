"""Evaluate the parts of an archive that are not evaluated yet."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

from varcomp import workers
from varcomp.archive import dispatch
from varcomp.archive.fingerprint import fingerprints
from varcomp.archive.folder import Folder
from varcomp.archive.outcome import ANSWER, Outcome, Requests, outcome_of
from varcomp.archive.overview import write_overview
from varcomp.curve.answer import Answer
from varcomp.curve.printing.questions import Replies, Table
from varcomp.curve.storage.loading import load
from varcomp.errors import VarcompError
from varcomp.evaluation.error_priors.prior import error_prior_from
from varcomp.evaluation.evaluate import compile_sampler, evaluate
from varcomp.evaluation.result import Evaluation
from varcomp.io.columns import source_files
from varcomp.io.decoding import FilePath
from varcomp.model.equation import Equation
from varcomp.model.parts import Parts
from varcomp.model.problem_file import unused_by_evaluate
from varcomp.model.source import Data, as_frame

_UNFINISHED = Outcome.failed(RuntimeError("The run stopped before this was evaluated."))


def evaluate_by(
    model: Any,
    data: Data,
    *,
    by: str,
    out: FilePath | None = None,
    n_jobs: int = 1,
    scheduler: str | None = None,
    at: Data | None = None,
    **arguments: Any,
) -> Mapping[str, Answer | VarcompError]:
    """Evaluate each compound or material of a table by itself. One that fails stops no other.

    Parameters
    ----------
    model, data, **arguments
        As in `evaluate`. Each part gets the answer that `evaluate` gives for its rows.
    by : str
        The column that names each row's part.
    out : str or path, optional
        A folder for the saved answers, ``index.html`` and ``summary.csv``. A later run does only
        the parts that are missing there, or whose data, arguments or version have changed.
    n_jobs : int
        The number of worker processes; -1 for all cores.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers need varcomp and no shared disk.
    at : DataFrame, dict or path, optional
        Where the summary in `out` gives each part's values.

    Returns
    -------
    Mapping
        By name: the part's `Evaluation`, or the `VarcompError` that says why it has none. With
        `out`, each answer is loaded from its file when it is asked for, as by `load`.
    """
    if at is not None and out is None:
        raise VarcompError("at is for the summary in a folder. Give out, or use an answer's table.")
    places = None if at is None else as_frame(at, None)
    requests = Requests(partial(_values_at, places))
    archive = Archive({"model": model, "data": data, **arguments}, by, requests, out)
    outcomes = archive.run(n_jobs, scheduler, keeps_answers=out is None)
    if archive.folder is None:
        return {name: it.answer or VarcompError(it.row["error"]) for name, it in outcomes.items()}
    found = {
        name: archive.folder.files(name)[ANSWER].absolute()
        if ANSWER in each.files
        else VarcompError(each.row["error"])
        for name, each in outcomes.items()
    }
    return _SavedAnswers(found, model)


class Archive:
    """The parts of a table, what is wanted of each, and the folder that keeps them, if any."""

    def __init__(
        self,
        arguments: Mapping[str, Any],
        by: str,
        requests: Requests,
        out: FilePath | None,
        inputs: Sequence[str] = (),
    ) -> None:
        complete = signature(evaluate).bind(**arguments)
        complete.apply_defaults()
        unused_by_evaluate(complete.arguments["of_fit"])
        self.arguments, self.by, self.requests = {**arguments, **complete.kwargs}, by, requests
        # A worker may not have the prior's file, and the fingerprint must have its numbers.
        self.arguments["error_prior"] = error_prior_from(self.arguments["error_prior"])
        self.parts = Parts(self.arguments, by)
        inputs = [*inputs, *source_files(self.parts.data)]
        self.folder = None if out is None else Folder(out, requests.paths, inputs)
        self.recalled = 0

    def run(
        self,
        n_jobs: int | None,
        scheduler: str | None,
        *,
        keeps_answers: bool = False,
        keeps_content: bool = False,
        receive: Callable[[str, Outcome], None] = lambda name, outcome: None,
    ) -> dict[str, Outcome]:
        """Return each part's outcome in brief. `receive` gets a new one whole, as it is ready."""
        if n_jobs is not None:
            workers.check_jobs(n_jobs)
        if scheduler is not None and n_jobs not in (None, 1):
            raise VarcompError("A scheduler brings its own workers, so it takes no number of jobs.")

        def brief(outcome: Outcome) -> Outcome:
            content = outcome.content if keeps_content else {}
            return replace(outcome, content=content, files=dict.fromkeys(outcome.files, b""))

        folder, outcomes = self.folder, dict.fromkeys(self.parts, _UNFINISHED)
        if folder is not None:
            folder.prepare(self.parts)
            digests = fingerprints(self.parts, self.arguments, self.requests)
            for name, digest in digests.items():
                if (earlier := folder.recall(name, digest)) is not None:
                    outcomes[name] = brief(earlier)
        missing = [name for name, each in outcomes.items() if each is _UNFINISHED]
        self.recalled = len(outcomes) - len(missing)
        task = partial(outcome_of, self.requests, folder is not None, keeps_answers)
        has_changed = not missing
        try:
            with closing(self._results(task, missing, n_jobs, scheduler)) as results:
                for name, result in workers.progress(results, len(missing), "Evaluating"):
                    outcome = result if isinstance(result, Outcome) else Outcome.failed(result)
                    if folder is not None:
                        folder.keep(name, digests[name], outcome)
                    receive(name, outcome)
                    outcomes[name], has_changed = brief(outcome), True
        finally:
            if folder is not None and has_changed:
                write_overview(folder, outcomes, self.by)
        return outcomes

    def _results(
        self, task: dispatch.Task, names: list[str], n_jobs: int | None, scheduler: str | None
    ) -> Any:
        from joblib import effective_n_jobs

        if names and scheduler is not None:
            yield from dispatch.on_cluster(task, self.parts, names, scheduler, compile_sampler)
        elif names:
            # Left to joblib, the number is 1, or all of a cluster that `parallel_config` has named.
            jobs = effective_n_jobs(None) if n_jobs is None else int(n_jobs)
            if jobs != 1:
                compile_sampler()
            yield from dispatch.locally(task, self.parts, names, jobs)


def _values_at(at: Any, answer: Evaluation) -> Replies:
    table = None if at is None else Table.of(answer._curve, at, 0.05, None)
    return Replies.of(answer, 0.05, (), (), table)


@dataclass(frozen=True, eq=False, repr=False)
class _SavedAnswers(Mapping[str, Answer | VarcompError]):
    """Loads an answer when it is asked for, so that memory does not grow with the archive."""

    _found: dict[str, Path | VarcompError]
    _model: Any

    def __getitem__(self, name: str) -> Answer | VarcompError:
        found = self._found[name]
        if isinstance(found, VarcompError):
            return found
        # A file holds no Python function, and `load` takes only the one that was chosen.
        for model in self._model if isinstance(self._model, list | tuple) else [self._model]:
            equations = model.values() if isinstance(model, Mapping) else [model]
            if any(isinstance(each, Equation) and callable(each.model) for each in equations):
                with suppress(VarcompError):
                    return load(found, model)
        return load(found)

    def __contains__(self, name: object) -> bool:
        return name in self._found

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    def __repr__(self) -> str:
        failed = sum(isinstance(each, VarcompError) for each in self._found.values())
        return f"<{len(self) - failed} saved answers and {failed} errors, by name>"
