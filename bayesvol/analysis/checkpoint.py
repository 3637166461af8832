"""The file from which a job of many fits resumes.

It is JSON, one record a line: first the job's identity, then a line for each finished task. Lines
are only ever appended, so an interruption can damage at most the last, which is then done again.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

from bayesvol.analysis.fingerprint import fingerprint
from bayesvol.analysis.plain_data import decode, encode
from bayesvol.errors import DataError
from bayesvol.files import PathLike, replacing
from bayesvol.version import __version__

FORMAT = "bayesvol many fits"
VERSION = 1


class Outcome(NamedTuple):
    """One task's value, or its error as text."""

    position: int
    value: Any
    error: str | None
    warnings: tuple[str, ...] = ()


class Checkpoint:
    """Opens the job's file, or starts one. `seed` is used if the file is new or `seed_given`."""

    def __init__(
        self, path: PathLike, function: object, tasks: object, seed: int, seed_given: bool
    ) -> None:
        self.path = Path(path).expanduser()
        job = {"function": fingerprint(function), "tasks": fingerprint(tasks), "seed": seed}
        job["release of bayesvol"] = __version__
        if not self.path.exists():
            with replacing(self.path) as temporary:
                temporary.write_text(json.dumps({"format": FORMAT, "version": VERSION} | job))
        header = self._header()
        self.seed: int = seed if seed_given else header.get("seed", seed)
        job["seed"] = self.seed
        if changed := [part for part in job if header.get(part) != job[part]]:
            raise DataError(
                f"{self.path} is the checkpoint of another job: it differs in its "
                f"{' and '.join(changed)}. Name a new file, or delete this one to start again."
            )

    def read(self) -> dict[int, Outcome]:
        outcomes = {}
        for line in self.path.read_bytes().splitlines()[1:]:
            try:
                outcome = Outcome(*decode(json.loads(line)))
            except (ValueError, TypeError):
                continue
            outcomes[outcome.position] = outcome
        return outcomes

    def add(self, outcome: Outcome) -> Outcome:
        """Record an outcome, and return it as a resumed job would read it."""
        record = encode(list(outcome))
        with self.path.open("ab") as file:
            # The line break comes first, to close off a line that was cut short.
            file.write(b"\n" + json.dumps(record).encode())
        return Outcome(*decode(record))

    def _header(self) -> dict[str, Any]:
        try:
            with self.path.open("rb") as file:
                header = json.loads(file.readline(10_000))
        except (ValueError, IsADirectoryError):
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise DataError(f"{self.path} exists and is not a checkpoint. Name a new file.")
        if header.get("version") != VERSION:
            raise DataError(
                f"{self.path} was written by another version of bayesvol. Finish the job with "
                "that version, or name a new file."
            )
        return header
