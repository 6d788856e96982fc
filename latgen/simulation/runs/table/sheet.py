"""Turning a sheet of an Excel workbook into text, so that one parser finds the titles and headings of all.

A cell with a formula also stores the value that was last computed for it, and that value is read. But the
libraries that write workbooks compute nothing. openpyxl stores no value. XlsxWriter stores 0 unless it is
given one, and marks the workbook as still to be calculated. Such cells become the word `UNCOMPUTED`.
Where it was given values for a column, a 0 in that column may be one of them or not, and is called doubtful.

LibreOffice keeps those zeros unless it is told to recalculate, and drops the mark when it saves. They can
then not be told from true zeros, so they are read, with a warning if no formula has another value.

A cell that is merged over several rows of results, as pandas writes an index, stands for each of them.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from latgen.errors import InputError, quoted
from latgen.io.text import with_ascii_signs
from latgen.phrases import listed

# This has the form of a spreadsheet's error, so it counts as a missing value.
UNCOMPUTED = "#UNCOMPUTED"
HOW_TO_COMPUTE = (
    "Open the workbook in Excel or LibreOffice, recalculate all (Ctrl+Shift+F9) and save it, or write "
    "numbers in place of the formulas"
)

_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[\s>/]")
_MERGE_TAG = re.compile(rb"<(?:\w+:)?mergeCell\s")
_AWAITS_CALCULATION = re.compile(rb"""\b(?:fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false))""")
# Outside quotes these would separate cells or begin a comment.
_NEEDS_QUOTES = re.compile(r'[;"#%!]|//')


class Sheet(NamedTuple):
    """A sheet as text, with a line for each row and semicolons between the cells.

    `doubtful_zeros` has for some columns of the text the lines, from 1, whose 0 may be a placeholder.
    """

    title: str
    text: str
    warnings: list[str]
    doubtful_zeros: dict[int, list[int]]


def read_sheet(data: bytes, name: str, title: str | None) -> Sheet:
    """Return the sheet with this `title`, or by default the first visible one that has numbers.

    The default comes with a warning if other visible sheets have numbers or formulas.
    """
    with _opening(name):
        workbook = _Workbook(data)
    titles = workbook.visible_titles if title is None else [_find_title(workbook.titles, title, name)]
    with _opening(name):
        rows_by_title = {each: workbook.rows(each) for each in titles}
    with_numbers = [each for each in titles if _has_numbers(rows_by_title[each])]
    with_formulas = [each for each in titles if any(UNCOMPUTED in row for row in rows_by_title[each])]
    if not with_numbers and with_formulas:
        raise InputError(
            f"{sheet_name(name, with_formulas[0])} holds no numbers, but formulas that were never computed. "
            f"{HOW_TO_COMPUTE}"
        )
    if not with_numbers:
        raise InputError(
            f"{name} holds no numbers in {listed(list(map(quoted, titles)))}. Store them as numbers and not "
            "as text, or name another sheet with --sheet"
        )

    first = with_numbers[0]
    unread = [quoted(each) for each in titles if each != first and each in with_numbers + with_formulas]
    doubts = [f"only this sheet was read, and not {listed(unread)}. Choose with --sheet"] if unread else []
    if first in workbook.titles_with_only_zeros:
        doubts.append(
            "all its formulas have the value 0. LibreOffice does not recalculate a workbook that a script "
            "has written: if these zeros are wrong, press Ctrl+Shift+F9 there and save"
        )
    rows = rows_by_title[first]
    used_columns = _used_columns(rows)
    doubtful_zeros = {
        used_columns.index(column): lines for column, lines in workbook.doubtful_zeros[first].items()
    }
    return Sheet(first, _rows_as_text(rows, used_columns), doubts, doubtful_zeros)


def sheet_name(name: str, title: str) -> str:
    """Return how messages refer to a sheet of the workbook `name`."""
    return f"{name} (sheet {quoted(title)})"


@contextmanager
def _opening(name: str) -> Iterator[None]:
    """Run a block that reads the workbook `name`, and turn its failure into an InputError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            yield
    except Exception as error:  # a damaged archive fails in many ways
        raise InputError(
            f"{name} is an archive, but no whole .xlsx workbook: {error}. Save it as CSV or .npy"
        ) from None


def _find_title(titles: Sequence[str], wanted: str, name: str) -> str:
    """Return the title that the user means. As in Excel, the case of its letters does not count."""
    for title in titles:
        if title.casefold() == str(wanted).casefold():
            return title
    raise InputError(
        f"{name} has no sheet {quoted(wanted)}. Its sheets are {listed(list(map(quoted, titles)))}"
    )


class _Workbook:
    """The stored values of a workbook.

    openpyxl gives either the values or the formulas, and tells of merged cells only in its slower mode. So a
    workbook is loaded once more if it has formulas, and once more if it has merged cells.
    """

    def __init__(self, data: bytes) -> None:
        import openpyxl

        self._values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self.titles = [sheet.title for sheet in self._values.worksheets]
        self.visible_titles = [title for title in self.titles if self._values[title].sheet_state == "visible"]

        archive = zipfile.ZipFile(io.BytesIO(data))
        parts = {name: archive.read(name) for name in archive.namelist() if name.endswith(".xml")}
        # The mark is looked for in the XML, because openpyxl reports it also where it is absent.
        self._awaits_calculation = any(
            _AWAITS_CALCULATION.search(xml) for name, xml in parts.items() if name.endswith("workbook.xml")
        )
        self._is_from_libreoffice = any(
            b"LibreOffice" in xml for name, xml in parts.items() if name.endswith("app.xml")
        )
        # `rows` fills these two. The second has lines from 1, by the title of the sheet and by the column.
        self.titles_with_only_zeros: set[str] = set()
        self.doubtful_zeros: dict[str, dict[int, list[int]]] = {title: {} for title in self.titles}
        has_formulas = any(map(_FORMULA_TAG.search, parts.values()))
        self._formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if has_formulas else None
        has_merged_cells = any(map(_MERGE_TAG.search, parts.values()))
        self._layout = openpyxl.load_workbook(io.BytesIO(data)) if has_merged_cells else None

    def rows(self, title: str) -> list[list[Any]]:
        """Return the values in a sheet, with that of a merged cell in each row of results that it spans."""
        rows = self._stored_rows(title)
        if self._layout is not None:
            for merged in self._layout[title].merged_cells.ranges:
                _fill_down(rows[merged.min_row - 1 : merged.max_row], merged.min_col - 1)
        return rows

    def _stored_rows(self, title: str) -> list[list[Any]]:
        """Return the values in a sheet, with UNCOMPUTED for each formula that has none of its own.

        In a workbook that awaits calculation, a 0 is kept only if another formula in its column has another
        value. Even then it is doubtful, as the writer may have supplied only some of the values.
        """
        cells = _cells(self._values[title])
        rows = [[cell.value for cell in row] for row in cells]
        if self._formulas is None:
            return rows
        places = list(_places_of_formulas(_cells(self._formulas[title])))
        computed_columns = {column for row, column in places if not _is_placeholder(rows[row][column])}
        if self._is_from_libreoffice and places and not computed_columns:
            self.titles_with_only_zeros.add(title)
        for row, column in places:
            # A formula whose value is the empty text has the type of a text.
            lacks_value = rows[row][column] is None and cells[row][column].data_type == "n"
            if lacks_value or (self._awaits_calculation and column not in computed_columns):
                rows[row][column] = UNCOMPUTED
            elif self._awaits_calculation and _is_zero(rows[row][column]):
                self.doubtful_zeros[title].setdefault(column, []).append(row + 1)
        return rows


def _fill_down(rows: Sequence[list[Any]], column: int) -> None:
    """Copy the first row's value in a column to the other rows.

    That row must have numbers, as a heading may be merged with the row of units below it.
    """
    if not _has_numbers(rows[:1]) or column >= len(rows[0]):
        return
    for row in rows[1:]:
        row.extend([None] * (column + 1 - len(row)))
        row[column] = rows[0][column]


def _cells(sheet: Any) -> list[Sequence[Any]]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
    return list(sheet.iter_rows())


def _places_of_formulas(cells: Sequence[Sequence[Any]]) -> Iterator[tuple[int, int]]:
    """Yield the row and the column, from 0, of each cell that a formula fills."""
    from openpyxl.utils import range_boundaries

    for row, cells_of_row in enumerate(cells):
        for column, cell in enumerate(cells_of_row):
            if cell.data_type != "f":
                continue
            # An array formula stands only in the first cell of its range.
            left, top, right, bottom = range_boundaries(getattr(cell.value, "ref", None) or cell.coordinate)
            for filled_row in range(row, min(row + bottom - top + 1, len(cells))):
                width = min(column + right - left + 1, len(cells[filled_row]))
                yield from ((filled_row, filled_column) for filled_column in range(column, width))


def _is_placeholder(value: Any) -> bool:
    return value is None or _is_zero(value)


def _is_zero(value: Any) -> bool:
    return value == 0 and not isinstance(value, bool)


def _has_numbers(rows: Sequence[Sequence[Any]]) -> bool:
    return any(isinstance(value, int | float) for row in rows for value in row)


def _used_columns(rows: Sequence[Sequence[Any]]) -> list[int]:
    """Return all columns but those that are empty throughout, such as a margin."""
    return sorted({column for row in rows for column, value in enumerate(row) if value is not None})


def _rows_as_text(rows: Sequence[Sequence[Any]], used_columns: Sequence[int]) -> str:
    lines = []
    for row in rows:
        cells = [_cell_as_text(row[column]) if column < len(row) else "" for column in used_columns]
        lines.append(";".join(cells) + "\n")
    return "".join(lines)


def _cell_as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.17e}"  # in this form no mark can be taken to group thousands, as in 1.250
    if isinstance(value, int):
        return str(value)
    text = " ".join(with_ascii_signs(str(value)).split())
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
