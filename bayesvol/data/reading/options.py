"""What a caller can say about a file that the file does not say itself."""

import codecs
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from bayesvol.errors import DataError, require_choice

ASK_COLUMN = "column= (--column)"
ASK_DATE_COLUMN = "date_column= (--date-column)"
ASK_DAY_ORDER = "dayfirst=True or False (--day-first or --month-first)"
ASK_DECIMAL = 'decimal="." or "," (--decimal)'
ASK_SHEET = "sheet= (--sheet)"
ASK_ENCODING = "encoding= (--encoding)"


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keyword arguments of `read_prices`, which documents them."""

    date_column: str | None = None
    dayfirst: bool | None = None
    yearfirst: bool = False
    decimal: str | None = None
    separator: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    missing: Collection[str] = ()
    symbol: str | None = None
    repeats: str = "refuse"

    def __post_init__(self) -> None:
        require_choice("dayfirst", self.dayfirst, (None, True, False))
        require_choice("decimal", self.decimal, (None, ".", ","))
        require_choice("repeats", self.repeats, ("refuse", "last"))
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise DataError(f"separator must be one character, not {self.separator!r}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except LookupError:
                raise DataError(
                    f"{self.encoding!r} is not a text encoding. "
                    f"Give {ASK_ENCODING} one such as utf-8, cp1252 or utf-16."
                ) from None

    @property
    def missing_marks(self) -> list[str]:
        marks = [self.missing] if isinstance(self.missing, str) else self.missing
        return [str(mark).strip().lower() for mark in marks]


def listed(names: Iterable[object], most: int = 12) -> str:
    """Names for a one-line message."""
    shown = [quoted(name) for name in names]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def quoted(cell: object) -> str:
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
