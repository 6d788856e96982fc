"""The columns of a workbook that hold formulas which were never computed.

They are refused wherever their values would have been used. Otherwise they are left out, with a warning.
A 0 that may be either the value of such a formula or its placeholder is used, with a warning too.
"""

from collections.abc import Collection, Iterator

import numpy as np

from latgen.errors import InputError
from latgen.simulation.runs.table.record import Table
from latgen.simulation.runs.table.sheet import HOW_TO_COMPUTE, UNCOMPUTED


def uncomputed_rows(table: Table) -> dict[int, int]:
    """Return the first row with such a formula, for each column that has one.

    A row without any number does not count, since it is no run but a summary such as the columns' means.
    """
    if not table.is_sheet:
        return {}
    has_number = np.isfinite(table.numbers).any(axis=1)
    rows = {
        column: np.flatnonzero((words == UNCOMPUTED) & has_number) for column, words in table.words.items()
    }
    return {column: int(rows[column][0]) for column in sorted(rows) if len(rows[column])}


def refuse_uncomputed(table: Table, needed: Collection[int]) -> None:
    """Refuse a table that has such a formula in one of the `needed` columns."""
    for column, row in uncomputed_rows(table).items():
        if column in needed:
            raise InputError(
                f"{table.name}, {table.row_name(row)}: {table.column_name(column)} has a formula that was "
                f"never computed, so the file holds no value for it, or just 0. {HOW_TO_COMPUTE}"
            )


def doubtful_zero_warnings(table: Table, used: Collection[int]) -> Iterator[str]:
    """Warn of each of the `used` columns that has zeros which may stand for such formulas."""
    for column, lines in table.doubtful_zeros.items():
        assert table.lines is not None  # a sheet is read as text
        rows = np.flatnonzero(np.isin(table.lines, lines))
        if column in used and len(rows):
            yield (
                f"the formulas in {table.column_name(column)} hold 0 in {len(rows)} of the rows, first in "
                f"{table.row_name(rows[0])}. That was taken as their value, but the workbook was never "
                f"calculated, and a script stores 0 where it has no value. {HOW_TO_COMPUTE}"
            )
