"""Excel and OpenDocument workbooks, as grids of text."""

import datetime as dt
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bayesvol.data.reading.grid import Grid, grid_of
from bayesvol.data.reading.options import ASK_SHEET, listed
from bayesvol.data.reading.text import unwrapped
from bayesvol.errors import DataError

MAX_WORKBOOK_BYTES = 256 * 2**20
MAX_SHEET_CELLS = 50_000_000


def split_workbook(content: bytes, sheet: str | None) -> Iterator[tuple[str, Grid]]:
    """The named sheet, or else every visible one, by name."""
    try:
        _require_size(content)
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            for name in _sheet_names(book, sheet):
                rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                grid = grid_of([_text(cell) for cell in row] for row in rows)
                stored = np.array([[type(cell) in (int, float) for cell in row] for row in rows])
                yield name, unwrapped(replace(grid, stored_numbers=stored))
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise DataError(
            f"the workbook is damaged or has a password ({error}). Save it again, or as CSV."
        ) from None


def _sheet_names(book: CalamineWorkbook, wanted: str | None) -> list[str]:
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    for sheet in sheets:
        if sheet.name.strip().casefold() == str(wanted).strip().casefold():
            return [sheet.name]
    names = listed(sheet.name for sheet in sheets)
    raise DataError(f"there is no sheet {wanted!r}. Give {ASK_SHEET} one of {names}.")


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime | dt.time):
        return cell.isoformat()
    return str(cell)


def _require_size(content: bytes) -> None:
    if len(content) > MAX_WORKBOOK_BYTES:
        raise DataError(
            f"the workbook is over the limit of {MAX_WORKBOOK_BYTES >> 20} MiB. Save it as CSV."
        )
    if not content.startswith(b"PK"):
        return
    # A sheet is loaded as a full rectangle, so one stray cell far away could exhaust memory.
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            with archive.open(name) as stream:
                extent = re.search(rb'dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4096))
            if extent is None:
                continue
            width = sum((letter - 64) * 26**i for i, letter in enumerate(extent[1][::-1]))
            if width * int(extent[2]) > MAX_SHEET_CELLS:
                raise DataError(
                    f"a sheet reaches cell {(extent[1] + extent[2]).decode()}, over the limit of "
                    f"{MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the table as CSV."
                )
