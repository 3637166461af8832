import csv
import io

import openpyxl
import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file and give its path."""

    def write(content, name="prices.csv", encoding="utf-8"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture(scope="session")
def as_workbook():
    """The bytes of a workbook, from rows by sheet name."""

    def as_workbook(**sheets):
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(list(row))
        content = io.BytesIO()
        book.save(content)
        return content.getvalue()

    return as_workbook


@pytest.fixture(scope="session")
def as_csv():
    def as_csv(rows, separator=",", line_end="\n", quoting=csv.QUOTE_MINIMAL):
        text = io.StringIO()
        csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(
            rows
        )
        return text.getvalue()

    return as_csv
