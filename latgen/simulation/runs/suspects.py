"""Warnings that rows which were used may be those of failed runs, or that a status may be misread."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import quoted
from latgen.phrases import listed
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.columns.status import is_answer
from latgen.simulation.runs.interpret import Reading
from latgen.simulation.runs.table.record import Table

# With more outputs than this, none is searched for the signs of a failed run.
MOST_SEARCHED_OUTPUTS = 100
# Most runs end well, so the marks of a status are expected in no more than this share of the rows.
_RARE_SHARE = 0.25
_SHOWN_ROWS = 4


def status_warnings(reading: Reading) -> Iterator[str]:
    """Yield every doubt about which of a table's runs have failed."""
    yield from (status.warning for status in reading.columns.statuses.values() if status.warning)
    yield from _reversed_status_warnings(reading)
    yield from _unread_status_warnings(reading)
    yield from _odd_message_warnings(reading)


def _reversed_status_warnings(reading: Reading) -> Iterator[str]:
    """Warn of a status by which most runs have failed, as it may hold a negation that is not known."""
    for column, status in reading.columns.statuses.items():
        if status.failed.mean() > 0.5:
            yield (
                f"{reading.table.column_name(column)} marks most rows as failed. If it means the opposite, "
                "write ok and failed in it"
            )


def _unread_status_warnings(reading: Reading) -> Iterator[str]:
    """Warn of columns that were not read as a status, but may mark some of the rows that were used as failed.

    Such a column has both yes and no under a heading such as `is_bad`, or is an output with rare marks.
    """
    table = reading.table
    columns = reading.columns
    used_rows = np.flatnonzero(~reading.failed)
    suspects = {
        column
        for column in (*columns.undecided, *columns.text, *columns.empty)
        if vocabulary.hints_at_status(table.heading(column)) and _has_both_answers(table, column, used_rows)
    }
    if not columns.chosen and 1 < len(reading.outputs) <= MOST_SEARCHED_OUTPUTS:
        suspects.update(_outputs_with_rare_marks(reading))
    if len(reading.outputs) == 1:
        suspects.difference_update(reading.outputs)  # the only result is no status
    if suspects:
        yield (
            f"{table.column_names(sorted(suspects))} may say which runs failed, but no run was left out for "
            "that. If so, head the column converged if 1, true or yes is success, and failed if it is "
            "failure. If it is a result, name it in --outputs"
        )


def _has_both_answers(table: Table, column: int, rows: Array) -> bool:
    """Return whether the cells of a column in these rows differ, and each is a yes, a no, -1 or blank."""
    cells = set()
    for row in rows:
        cell = table.cell(row, column)
        if not (is_answer(cell) or cell == "-1" or vocabulary.is_missing(cell)):
            return False
        cells.add(cell)
    return len(cells) > 1


def _outputs_with_rare_marks(reading: Reading) -> Iterator[int]:
    """Yield the outputs of 0 and 1 in which one value is rare, unless another output explains that value.

    True and False are passed over, as they have a warning of their own.
    """
    values = reading.values.real[~reading.failed]
    is_binary = ((values == 0) | (values == 1)).all(axis=0)
    for i in np.flatnonzero(is_binary).tolist():
        column = reading.outputs[i]
        is_marked = values[:, i] != np.median(values[:, i])
        if column in reading.table.boolean_columns or not 0 < is_marked.mean() <= _RARE_SHARE:
            continue
        if not any(_marks_a_tail(is_marked, other) for other in values.T[~is_binary]):
            yield column


def _marks_a_tail(is_marked: Array, results: Array) -> bool:
    """Return whether just the results beyond some limit are marked, and are not one stand-in such as 0."""
    marked = results[is_marked]
    others = results[~is_marked]
    is_tail = marked.min() > others.max() or marked.max() < others.min()
    return bool(is_tail and not _are_stand_ins(marked))


def _are_stand_ins(results: Array) -> bool:
    """Return whether these rows of results look like what a solver writes when it has no result.

    They do if they are all 0, or if there are several rows and all are equal.
    """
    return bool(not results.any() or (len(results) > 1 and (results == results[0]).all()))


def _odd_message_warnings(reading: Reading) -> Iterator[str]:
    """Warn of used rows with a message that may tell of a failure, in words that latgen does not know."""
    table = reading.table
    statuses = reading.columns.statuses
    quiet_statuses = [column for column, status in statuses.items() if not status.warning]
    for column in sorted({*reading.columns.text, *quiet_statuses}.intersection(table.text_columns)):
        rows = _rows_with_odd_messages(reading, column)
        if rows:
            lines = listed([table.row_name(row) for row in rows], _SHOWN_ROWS)
            yield (
                f"{table.column_name(column)} has a message such as {quoted(table.cell(rows[0], column))} in "
                f"{lines}, whose results were used. If those runs failed, write failed there or NaN for "
                "their results"
            )


def _rows_with_odd_messages(reading: Reading, column: int) -> list[int]:
    """Return the used rows whose cell in a column of text may tell of a failure. The heading sets the rule.

    - Under a heading for errors, any message counts if some row is blank.
    - Under a heading for errors or messages, a message counts if most rows share another text.
    - Under any other, the messages count if most rows are blank, and their results are all 0 or all equal.

    In an example of each, `_` is a blank:

        exception   Singular matrix, _, Singular matrix, Singular matrix
        message     root found, root found, step too small, root found
        fehler      _, _, Matrix singulär, _          with the results 3.1, 2.7, 0, 2.9
    """
    table = reading.table
    heading = table.heading(column)
    cells = {row: table.cell(row, column) for row in np.flatnonzero(~reading.failed).tolist()}
    blanks = set(filter(vocabulary.is_missing, set(cells.values())))
    texts = {row: "" if cell in blanks else cell for row, cell in cells.items()}

    if vocabulary.names_errors(heading) and blanks:
        return _rows_with_messages(texts)
    if vocabulary.names_messages(heading):
        return _rows_with_messages({row: texts[row] for row in _rows_with_rare_texts(texts)})
    filled_count = sum(map(bool, texts.values()))
    if filled_count > _RARE_SHARE * len(texts):
        return []
    rows = _rows_with_messages(texts)
    return rows if _are_stand_ins(reading.values[rows]) else []


def _rows_with_messages(texts: Mapping[int, str]) -> list[int]:
    """Return the rows whose text is not empty, and is neither a plain success nor a yes or a no.

    Yes and no have a warning of their own.
    """
    distinct = set(texts.values()) - {""}
    messages = {text for text in distinct if not (vocabulary.says_worked(text) or is_answer(text))}
    return [row for row, text in texts.items() if text in messages]


def _rows_with_rare_texts(texts: Mapping[int, str]) -> list[int]:
    """Return the rows that lack the text that most rows share, or no row if there is no such text.

    Texts are first compared exactly, so that `exit code 139` is rare among `exit code 0`. If no text is then
    the usual one, their numbers are ignored, so that `took 12 steps` and `took 31 steps` count as one.
    """
    usual = _usual_text(texts.values())
    if usual is None:
        texts = {row: vocabulary.without_numbers(text) for row, text in texts.items()}
        usual = _usual_text(texts.values())
    if usual is None:
        return []
    return [row for row, text in texts.items() if text != usual]


def _usual_text(texts: Collection[str]) -> str | None:
    """Return the text that makes up at least three quarters of `texts`, if there is one."""
    least_count = (1 - _RARE_SHARE) * len(texts)
    return next((text for text, count in Counter(texts).items() if count >= least_count), None)
