"""The columns of a workbook that hold formulas which were never computed.

They are refused wherever their values would have been used. Otherwise they are left out, with a warning.
"""

from collections.abc import Collection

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
