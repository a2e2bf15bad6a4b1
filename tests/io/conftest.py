import pytest
from openpyxl import Workbook

from varcomp.io.columns import table_notes


@pytest.fixture
def file(tmp_path):
    """Write text or bytes to a file, exactly, and return its path."""

    def write(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def workbook(tmp_path):
    """Write rows by sheet name to a workbook, and return its path."""

    def write(sheets, hidden=(), name="data.xlsx"):
        book = Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            sheet.sheet_state = "hidden" if title in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / name)
        return tmp_path / name

    return write


@pytest.fixture
def notes():
    """Return a frame's notes as text by code."""

    def by_code(frame):
        found = {}
        for note in table_notes(frame):
            found[note.code] = found.get(note.code, "") + note.message
        return found

    return by_code
