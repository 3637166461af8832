"""The file from which a job of many fits resumes.

It is JSON, one record a line: first the job's identity, then a line for each finished task. Lines
are only ever appended, so an interruption can damage at most the last, which is then done again.

An identity without "fingerprint" holds the digests of `first_fingerprint`. Once such a file is
accepted, a line with the present ones is appended, and stands for the first.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bayesvol.analysis.fingerprint import Walk
from bayesvol.analysis.first_fingerprint import first_fingerprint
from bayesvol.analysis.plain_data import decode, encode
from bayesvol.errors import DataError, DataWarning, warn
from bayesvol.files import PathLike, replacing
from bayesvol.version import __version__

FORMAT = "bayesvol many fits"
VERSION = 1
_FINGERPRINT = 2


class Outcome(NamedTuple):
    """One task's value, or its error as text."""

    position: int
    value: Any
    error: str | None
    warnings: tuple[str, ...] = ()


class Checkpoint:
    """Opens the job's file, or starts one. `seed` is used if the file is new or `seed_given`.

    `redo(position, seed)` runs one task of the job with that seed.
    """

    def __init__(
        self,
        path: PathLike,
        function: object,
        tasks: object,
        seed: int,
        seed_given: bool,
        redo: Callable[[int, int], Outcome],
    ) -> None:
        self.path = Path(path).expanduser()
        walk = Walk()
        job: dict[str, Any] = {"function": walk.digest(function), "tasks": walk.digest(tasks)}
        job |= {"seed": seed, "release of bayesvol": __version__}
        if not self.path.exists():
            with replacing(self.path) as temporary:
                start = {"format": FORMAT, "version": VERSION, "fingerprint": _FINGERPRINT}
                temporary.write_text(json.dumps(start | job))
        header = self._header()
        self.seed: int = seed if seed_given else header.get("seed", seed)
        job["seed"] = self.seed
        expected = job
        if is_first := "fingerprint" not in header:
            firsts = {"function": _first_print(function), "tasks": _first_print(tasks)}
            expected = firsts | {"seed": self.seed}
        if changed := [part for part in expected if header.get(part) != expected[part]]:
            raise self._another_job(" and ".join(changed))
        if is_first:
            # The file cannot say whether what its digest overlooked has changed. bayesvol has.
            untried = self._spot_check(redo) if walk.went_beyond or walk.met_bayesvol else 0
            header |= job | {"fingerprint": _FINGERPRINT, "unproved": untried * walk.went_beyond}
            # A file that may only be read still gives its results.
            with suppress(OSError):
                self._append(header)
        if header.get("unproved"):
            warn(
                f"{header['unproved']} results in {self.path} were recorded without a note of the "
                "helpers and classes that the function uses. A few others were run again, and "
                "agree. If you have edited that code since, delete the file to start again.",
                DataWarning,
            )

    def _another_job(self, difference: str) -> DataError:
        return DataError(
            f"{self.path} is the checkpoint of another job: it differs in its {difference}. "
            "Name a new file, or delete this one to start again."
        )

    def _spot_check(self, redo: Callable[[int, int], Outcome]) -> int:
        """Run again the first, middle and last success. Gives the number of results not tried."""
        kept = self.read()
        good = sorted(position for position, outcome in kept.items() if outcome.error is None)
        tried = sorted({good[0], good[len(good) // 2], good[-1]}) if good else []
        for position in tried:
            again = redo(position, self.seed)
            now, then = again.value, kept[position].value
            if isinstance(now, dict) and isinstance(then, dict):
                # A refit of a backtest has since come to give more.
                now = {name: value for name, value in now.items() if name in then}
            if again.error or json.dumps(encode(now)) != json.dumps(encode(then)):
                raise self._another_job(f"function, which now gives task {position} another result")
        return len(kept) - len(tried)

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
        self._append(record)
        return Outcome(*decode(record))

    def _append(self, record: object) -> None:
        with self.path.open("ab") as file:
            # The line break comes first, to close off a line that was cut short.
            file.write(b"\n" + json.dumps(record).encode())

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
        for line in [] if "fingerprint" in header else self.path.read_bytes().splitlines()[1:]:
            with suppress(ValueError):
                if line.startswith(b"{"):
                    return dict(json.loads(line))
        return header


def _first_print(value: object) -> str | None:
    try:
        return first_fingerprint(value)
    except Exception:
        # Then no such file was written for this job.
        return None
