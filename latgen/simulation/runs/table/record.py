"""The table of numbers and words that a file of any kind is read into."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import quoted
from latgen.phrases import SHOWN_NAMES, listed, ranges
from latgen.simulation.runs import vocabulary

MOST_COLUMNS = 10**6
# A column still counts as one of numbers with about so many words to each number. Failed runs leave words.
WORDS_PER_NUMBER = 4


@dataclass(frozen=True)
class Table:
    """The rows of a file, without its titles, headings and comments. Rows and columns count from 0.

    Attributes:
        name: How messages refer to the file.
        numbers: The cells, of shape (rows, columns), with NaN where a cell holds no number. Only a .npy file
            can give more than two axes.
        headings: A heading for each column, which may be empty, or None if the file has no headings.
        words: For each column that has cells with no number, the text of those cells, and None for the rest.
        lines: The line of each row in the file, from 1, or None for a .npy file.
        short_rows: The rows that end before the last column of numbers.
        units_line: The line that gives the units of the columns, if there is one.
        pieces: How often the headings stand in the file, as when the outputs of several jobs were joined.
        keeps_axis: Whether the file is an array of shape (rows, 1), whose results then have the shape (1,).
        notes: Remarks for the user on what in the file is no part of the table.
        warnings: Remarks for the user on what may have been misread.
        boolean_columns: The columns of True and False, which `numbers` holds as 1 and 0.
        label_numbers: For each column of labels such as Run_10, the numbers in them.
        by_column: The column by whose value these rows were chosen from a long table.
        is_sheet: Whether the table is a sheet of a workbook, in which no sign begins a comment.
        doubtful_zeros: For some columns of a sheet, the lines whose 0 may stand for an uncomputed formula.
    """

    name: str
    numbers: Array
    headings: tuple[str, ...] | None = None
    words: Mapping[int, Array] = field(default_factory=dict)
    lines: Array | None = None
    short_rows: tuple[int, ...] = ()
    units_line: int | None = None
    pieces: int = 1
    keeps_axis: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    boolean_columns: tuple[int, ...] = ()
    label_numbers: Mapping[int, Array] = field(default_factory=dict)
    by_column: int | None = None
    is_sheet: bool = False
    doubtful_zeros: Mapping[int, list[int]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.numbers.shape[1])

    @property
    def is_field(self) -> bool:
        """Whether each row is an array of two or more axes, so that the table has no columns to speak of."""
        return self.numbers.ndim > 2

    @property
    def how_to_drop_a_row(self) -> str:
        """The advice for a row that is no run."""
        return "remove it" if self.is_sheet else "remove it or begin it with #"

    def heading(self, column: int) -> str:
        """Return the heading of a column, which is empty if it has none."""
        return self.headings[column] if self.headings else ""

    def column_name(self, column: int) -> str:
        """Return how a message refers to a column: as `'force'`, or without a heading as `column 3`."""
        heading = self.heading(column)
        return quoted(heading) if heading else f"column {column + 1}"

    def column_names(self, columns: Iterable[int]) -> str:
        """Return how a message refers to some columns: as `'a' and 'b'`, or as `columns 1 to 3`."""
        columns = list(columns)
        if self.headings is None and len(columns) > 1:
            return f"columns {ranges(np.array(sorted(columns)) + 1, SHOWN_NAMES)}"
        return listed([self.column_name(column) for column in columns])

    def row_name(self, row: int) -> str:
        """Return how a message refers to a row: as `line 12` of a text, or as `row 11` of an array."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def select_rows(self, rows: Array) -> "Table":
        """Return the table that has only the rows with these indices, which must rise."""
        return replace(
            self,
            numbers=self.numbers[rows],
            words={column: words[rows] for column, words in self.words.items()},
            lines=None if self.lines is None else self.lines[rows],
            short_rows=tuple(np.flatnonzero(np.isin(rows, self.short_rows))),
            label_numbers={column: numbers[rows] for column, numbers in self.label_numbers.items()},
        )

    def numbers_in(self, columns: list[int]) -> Array:
        """Return the numbers in some columns. If those are all the columns in order, nothing is copied."""
        if columns == list(range(self.width)):
            return self.numbers
        return self.numbers[:, columns]

    def real_column(self, column: int) -> Array:
        """Return a column, or the numbers in its labels, with NaN for all but finite real numbers."""
        values = self.label_numbers.get(column, self.numbers[:, column])
        return np.where(np.isfinite(values) & (values.imag == 0), values.real, np.nan)

    def cell(self, row: int, column: int) -> str:
        """Return a cell as text. A number is given to 12 digits, and not as the file spells it."""
        word = self.words[column][row] if column in self.words else None
        if word is not None:
            return str(word)
        if column in self.boolean_columns:
            return str(bool(self.numbers[row, column]))
        return f"{self.numbers[row, column]:.12g}"

    def word_counts(self, column: int) -> Counter[str]:
        """Return how often each word stands in a column, in the order in which they first appear."""
        return Counter(word for word in self.words.get(column, ()) if word is not None)

    @cached_property
    def text_columns(self) -> list[int]:
        """The columns that hold words, and hardly any numbers."""
        return sorted(filter(self._holds_text, self.words))

    def _holds_text(self, column: int) -> bool:
        """Return whether a column is text, and not a column of numbers with gaps.

        Words for failure do not count against numbers, or an output would vanish when most runs have failed.

            0.3, failed, failed, failed, failed, failed     numbers, of which five are lacking
            7, fine, coarse, fine, coarse, fine             text
            ok, failed, ok                                  text, as there is no number at all
            NaN, NaN, NaN                                   no text, as there is no word either
        """
        numbers = int(np.isfinite(self.numbers[:, column]).sum())
        other_words = 0
        has_words = False
        for word, count in self.word_counts(column).items():
            if vocabulary.is_missing(word):
                continue
            has_words = True
            if vocabulary.is_formatted_number(word):
                numbers += count
            if not vocabulary.says_failed(word):
                other_words += count
        return has_words and (numbers == 0 or other_words > WORDS_PER_NUMBER * numbers)
