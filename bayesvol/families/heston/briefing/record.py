"""What one briefing leaves for the next, as JSON. Reading it runs no code."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesvol.analysis.plain_data import decode, encode
from bayesvol.errors import DataError

RECORD = "briefing.json"
_FORMAT = "bayesvol briefing 1"


class Vintage(NamedTuple):
    """The data that a briefing had, a column a series, and the index that they gave by date."""

    data: pd.DataFrame
    readings: pd.Series


class Verdict(NamedTuple):
    """Sentences, and the tables behind them by heading."""

    sentences: list[str]
    tables: dict[str, pd.DataFrame]
    notes: list[str]


class Record(NamedTuple):
    history: pd.DataFrame
    """Each date's reading as it was first given, and the fit that gave it."""
    latest: Vintage
    earlier: Vintage | None
    """What `latest` revised."""
    options: dict[str, Any]
    lags: dict[str, int]
    fit: str
    """A digest of the draws that the verdicts are about."""
    checks: Verdict
    comparison: Verdict
    files: tuple[str, ...] = ()

    def to_json(self) -> str:
        parts = {k: tuple(v) if isinstance(v, tuple) else v for k, v in self._asdict().items()}
        return json.dumps({"format": _FORMAT, "record": encode(parts)})


def read_record(folder: Path) -> Record | None:
    if not (file := folder / RECORD).is_file():
        return None
    try:
        stored = json.loads(file.read_bytes())
        if stored["format"] != _FORMAT:
            raise ValueError(stored["format"])
        parts = decode(stored["record"])
        parts |= {k: parts[k] and Vintage(*parts[k]) for k in ("latest", "earlier")}
        return Record(**parts | {k: Verdict(*parts[k]) for k in ("checks", "comparison")})
    except (ValueError, KeyError, TypeError):
        raise DataError(
            f"{file} is damaged, or from another version of bayesvol. It holds the published "
            "readings: restore it from a copy, or use another --out to start again."
        ) from None
