"""A table of numbers and words, and how it is read from .npy."""

import io
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.files.text import StrPath
from latgen.results import words
from latgen.results.layout import MOST_COLUMNS


@dataclass(frozen=True)
class Table:
    """`numbers` has a row for each row of the file, with NaN where a cell holds none.

    `words` has the text of such cells, and None for the others, for each column that has any. Only a .npy
    file can give more than two axes.
    """

    name: str
    numbers: Array
    headings: tuple[str, ...] | None = None
    words: Mapping[int, Array] = field(default_factory=dict)
    lines: Array | None = None  # of the rows, in a text file
    short: tuple[int, ...] = ()  # the rows that lack cells
    units_line: int | None = None
    pieces: int = 1  # how often the headings stand in the file
    keeps_axis: bool = False  # a .npy file of shape (n, 1) gives results of shape (1,)

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def width(self) -> int:
        """The number of columns."""
        return int(self.numbers.shape[1])

    def heading(self, column: int) -> str:
        """The heading of a column, which may be empty."""
        return self.headings[column] if self.headings else ""

    def label(self, column: int) -> str:
        """How a message refers to a column."""
        return quoted(self.heading(column)) if self.heading(column) else f"column {column + 1}"

    def place(self, row: int) -> str:
        """How a message refers to a row."""
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def real(self, column: int) -> Array:
        """A column, with NaN for whatever is not a finite real number."""
        values = self.numbers[:, column]
        return np.where(np.isfinite(values) & (values.imag == 0), values.real, np.nan)

    def cell(self, row: int, column: int) -> str:
        """The text of a cell, or else its number."""
        word = self.words[column][row] if column in self.words else None
        return f"{self.numbers[row, column]:.12g}" if word is None else str(word)

    def word_counts(self, column: int) -> Counter[str]:
        """How often each word stands in a column."""
        return Counter(word for word in self.words.get(column, ()) if word is not None)

    @cached_property
    def text_columns(self) -> list[int]:
        """The columns that hold words, and hardly any numbers. `NaN` and `failed` can stand among numbers."""
        found = []
        for column in self.words:
            counts = {word: n for word, n in self.word_counts(column).items() if not words.is_missing(word)}
            numbers = int(np.isfinite(self.numbers[:, column]).sum())
            numbers += sum(n for word, n in counts.items() if words.is_formatted(word))
            prose = sum(n for word, n in counts.items() if not words.says_failed(word))
            if counts and (not numbers or 4 * numbers < prose):
                found.append(column)
        return sorted(found)


def _doubles(array: Array, name: str) -> Array:
    if array.dtype.kind not in "fiubc":
        raise InputError(f"{name} must hold numbers, not {array.dtype}")
    return np.asarray(array).astype(complex if array.dtype.kind == "c" else float, copy=False)


def _from_records(array: Array, name: str) -> Table:
    """The fields of a structured array are its columns."""
    names = array.dtype.names or ()
    if array.ndim != 1 or any(array.dtype[each].shape for each in names) or len(names) > MOST_COLUMNS:
        raise InputError(f"{name}: a structured array must have one axis, and one value in each field")
    text = {
        column: np.array(
            [x if isinstance(x, str) else x.decode("latin-1") for x in array[each].tolist()], object
        )
        for column, each in enumerate(names)
        if array.dtype[each].kind in "SU"
    }
    columns = [
        np.full(len(array), np.nan) if column in text else _doubles(array[each], name)
        for column, each in enumerate(names)
    ]
    return Table(name, np.column_stack(columns), names, text)


def read_npy(path: StrPath, stream: io.BufferedReader, name: str) -> Table:
    """The array in a .npy file, which is mapped and not copied where that can be done."""
    try:
        if path != "-" and os.path.isfile(path):
            array = np.load(path, mmap_mode="r")
        else:
            array = np.load(io.BytesIO(stream.read()))
    except Exception as error:  # a damaged header fails in many ways
        raise InputError(f"{name} is not a whole .npy file of numbers: {error}") from None
    if not array.ndim or not array.size:
        raise InputError(f"{name} must have a row for each point, and has shape {array.shape}")
    if array.dtype.names:
        return _from_records(array, name)
    return Table(
        name, _doubles(array[:, None] if array.ndim == 1 else array, name), keeps_axis=array.shape[1:] == (1,)
    )
