"""The folder that keeps an archive's answers, and a record by which each is known to be current."""

import json
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256
from pathlib import Path

from varcomp.archive.outcome import ANSWER, Outcome
from varcomp.errors import VarcompError
from varcomp.io.decoding import FilePath, path_list
from varcomp.io.output import check_output, write_bytes, write_text

INDEX, SUMMARY = "index.html", "summary.csv"
_RECORDS = ".records"
_PLAIN = re.compile(r"(?!(?:con|prn|aux|nul|com\d|lpt\d)$)[a-z\d][a-z\d ,+-]{0,59}", re.ASCII)


def file_stem(name: str) -> str:
    """Return a name that every file system takes, and that no other part's can become."""
    stem = re.sub(r"[^\w,+-]+", "_", name).strip("_-").encode()[:60].decode(errors="ignore")
    if _PLAIN.fullmatch(name) and stem == name.replace(" ", "_"):
        return stem
    return f"{stem or 'part'}~{sha256(name.encode(errors='replace')).hexdigest()[:8]}"


def tagged(path: FilePath, tag: str) -> Path:
    """Return a part's own copy of a path, as in ``report-ethanol.html``."""
    plain = Path(os.path.expanduser(path))
    return plain.with_name(f"{plain.stem}-{tag}{plain.suffix}")


class Folder:
    """Writes each part's files whole, and its record last, so that a killed run leaves no doubt.

    Parameters
    ----------
    paths
        By kind: the other files of each part. One that names no folder goes into this one.
    inputs
        The files that must not be overwritten.
    """

    def __init__(self, path: FilePath, paths: Mapping[str, str], inputs: Sequence[str]) -> None:
        self.path, self.inputs = Path(os.path.expanduser(path_list([path])[0])), inputs
        self._paths = {
            kind: each if os.path.dirname(each) else self.path / each
            for kind, each in paths.items()
        }

    def prepare(self, names: Iterable[str]) -> None:
        """Make the folder, or refuse one in which somebody's own files would be replaced."""
        overview = [self.path / INDEX, self.path / SUMMARY]
        if self.path.is_dir() and not (self.path / _RECORDS).is_dir():
            for path in [*overview, *(self.files(name)[ANSWER] for name in names)]:
                if path.exists():
                    raise VarcompError(
                        f"Will not replace {path}, which no earlier run wrote. "
                        "Choose another folder."
                    )
        try:
            (self.path / _RECORDS).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise VarcompError(f"Cannot make the folder {self.path}: {error.strerror}.") from None
        for path in overview:
            check_output(path, inputs=self.inputs)

    def files(self, name: str) -> dict[str, Path]:
        """Return the paths of a part's files, by kind."""
        stem = file_stem(name)
        others = {kind: tagged(path, stem) for kind, path in self._paths.items()}
        return {ANSWER: self.path / f"{stem}.json", **others}

    def recall(self, name: str, fingerprint: str) -> Outcome | None:
        """Return what an earlier run found, if it had the same input and its files are intact."""
        paths = self.files(name)
        try:
            record = json.loads(self._record(name).read_bytes())
            if record["fingerprint"] != fingerprint or any(
                sha256(paths[kind].read_bytes()).hexdigest() != digest
                for kind, digest in record["files"].items()
            ):
                return None
            row, line, content, shown = record["outcome"]
            return Outcome(row, line, content, shown, dict.fromkeys(record["files"], b""))
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def keep(self, name: str, fingerprint: str, outcome: Outcome) -> None:
        """Write a part's files, and remove those of an answer that it no longer has."""
        self._record(name).unlink(missing_ok=True)
        for kind, path in self.files(name).items():
            if kind in outcome.files:
                write_bytes(path, outcome.files[kind], inputs=self.inputs)
            elif path.exists():
                check_output(path, inputs=self.inputs)
                path.unlink()
        if not outcome.is_accident:
            record = {
                "name": name,
                "fingerprint": fingerprint,
                "files": {kind: sha256(it).hexdigest() for kind, it in outcome.files.items()},
                "outcome": [outcome.row, outcome.line, outcome.content, outcome.shown],
            }
            write_text(self._record(name), json.dumps(record))

    def _record(self, name: str) -> Path:
        return self.path / _RECORDS / file_stem(name)
