"""Reading the columns that say whether a run failed.

A failed run often leaves a number that looks like a result, such as 0 or the last iterate. Its status is then
the only sign. So where a column has plain successes, whatever else it has is a failure, and a status whose
meaning cannot be told is refused.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.simulation.runs import negation, vocabulary
from latgen.simulation.runs.table.record import Table
from latgen.simulation.runs.vocabulary import Role

_YES = {"true", "yes", "y", "t", ".true.", "1"}
_NO = {"false", "no", "n", "f", ".false.", "0"}
# Under a heading for failure this says that a run failed, whether it is meant as a tick or as a cross.
_MARK = "x"
_CODE_OF_SUCCESS = {Role.EXIT_CODE: 0, Role.FAILED: 0, Role.WORKED: 1}
_TRAILING_COMMENT = re.compile(r"\s+#.*")
_TICK = re.compile("[\u2713\u2714\u2705\u2611\u221a]")
_HARMLESS_NEGATION = re.compile(r"\b(?:no|without)[ _](?:warning|issue|problem)s?\b", re.IGNORECASE)
_SHOWN_VALUES = 4


@dataclass(frozen=True)
class Status:
    """What a column says about failures.

    Attributes:
        failed: Whether it marks each row as failed.
        meaning: For a column of numbers, a note such as "0 is success".
        warning: A warning, if something was taken as a success that is not plainly one.
    """

    failed: Array
    meaning: str = ""
    warning: str | None = None


def read_status(table: Table, column: int) -> Status | None:
    """Return what a column says about failures, or None if it is no status.

    Words can be a status under any heading, but numbers only under a heading that says so.
    """
    heading = table.heading(column)
    role = vocabulary.role(heading)
    is_boolean = column in table.boolean_columns
    if role in (None, Role.STATUS) and is_boolean and vocabulary.says_failed(heading.replace("_", " ")):
        role = Role.FAILED  # True and False under a heading such as has_error
    if column in table.text_columns:
        return _status_in_words(table, column, role)
    if role is Role.WORKED and not is_boolean and negation.may_count_failures(heading):
        role = Role.UNCLEAR
    if role in (Role.STATUS, Role.EXIT_CODE, Role.WORKED, Role.FAILED, Role.UNCLEAR):
        return _status_in_numbers(table, column, role)
    return None


def is_answer(cell: str) -> bool:
    """Return whether a cell is a way to say yes or no, such as `1`, `false` or `x`."""
    return cell.lower() in _YES or cell.lower() in _NO or cell.lower() == _MARK


def unclear_heading_error(table: Table, column: int) -> InputError:
    """Return the error for a column that may be a status, but could be read either way round."""
    return InputError(
        f"{table.name}: cannot tell from the heading {table.column_name(column)} which of its values means "
        "that a run failed. Head the column converged if 1, true or yes is success, and failed if it is "
        "failure. If it is a result, name it in --outputs"
    )


def _unclear_status_error(table: Table, column: int, values: list[str]) -> InputError:
    shown = ", ".join(map(quoted, values[:_SHOWN_VALUES]))
    return InputError(
        f"{table.name}: cannot tell which of {shown} in {table.column_name(column)} means that a run failed. "
        "Write ok and failed, or head the column exit_code if 0 is success, or converged if 1 is"
    )


def _status_in_numbers(table: Table, column: int, role: Role) -> Status | None:
    """Return the status in a column of numbers, or None if the numbers belie its heading.

    Solvers differ in what their codes mean, but most runs end well. So if the heading does not say which code
    is success, it is the one that three quarters of the runs have. A row without a code has failed.

        exit_code   0 0 137 0       the third run failed
        converged   1 1 0 1         the third run failed
        failed      _ _ 1 _         the third run failed, as a blank is no mark
        status      2 2 -1 2        the third run failed, as 2 is the usual code
        status      0 1 0 1         refused
        failed      0 3 12 0        no status, but a count of something
    """
    values = table.real_column(column)
    codes, frequencies = np.unique(values[np.isfinite(values)], return_counts=True)
    if not len(codes) or (codes != np.rint(codes)).any():
        return None
    if role is Role.UNCLEAR and (set(codes) <= {0, 1} or vocabulary.names_a_code(table.heading(column))):
        raise unclear_heading_error(table, column)
    if role in (Role.WORKED, Role.FAILED, Role.UNCLEAR) and not set(codes) <= {0, 1}:
        return None

    if role is Role.FAILED and set(codes) == {1}:
        return Status(values == 1, meaning="a blank is success")

    is_boolean = column in table.boolean_columns
    if role in _CODE_OF_SUCCESS:
        success = _CODE_OF_SUCCESS[role]
    elif is_boolean:
        success = 1
    elif 4 * frequencies.max() >= 3 * frequencies.sum():
        success = int(codes[frequencies.argmax()])
    else:
        raise _unclear_status_error(table, column, [f"{code:.0f}" for code in codes])
    return Status(values != success, meaning=f"{bool(success) if is_boolean else success} is success")


def _status_in_words(table: Table, column: int, role: Role | None) -> Status | None:
    """Return the status in a column of words, or None if it says nothing of failures.

    The first of these cases that applies decides:

        failed    no, yes, no                   yes or no answers the heading: the second run failed
        status    ok, max_iter, ok              beside plain successes, all else has failed
        failed    no, x, tangled                the second run failed, and the third gets a warning
        status    stopped, crashed, stopped     `stopped` is taken as success, with a warning
        status    stopped, halted, stopped      refused, as either word could be the success
        remark    fine mesh, timeout, coarse    under another heading, only words for failure count
        remark    fine mesh, coarse, coarse     no status

    Under a heading that is not one for a status, plain successes only count if most rows have one.
    """
    cells = [
        table.cell(row, column) if word is None else word for row, word in enumerate(table.words[column])
    ]
    distinct = list(dict.fromkeys(cells))
    filled = [cell for cell in distinct if not vocabulary.is_missing(cell)]
    failures = set(filter(vocabulary.says_failed, filled))
    successes = {cell for cell in filled if vocabulary.says_worked(_without_comment(table, cell))}
    answers = {cell.lower() for cell in filled if cell not in failures}
    is_yes_or_no = bool(answers) and answers <= _YES | _NO
    _refuse_unclear_words(table, column, role, filled)
    warning = None

    if role is Role.FAILED:
        failures |= {cell for cell in filled if cell.lower() in (*_YES, _MARK)}
    if role is Role.WORKED and is_yes_or_no:
        failures = {cell for cell in distinct if cell.lower() not in _YES}
    elif successes and (role in (Role.STATUS, Role.WORKED, Role.UNCLEAR) or _are_most(successes, cells)):
        failures = set(distinct) - successes
    elif role in (Role.STATUS, Role.EXIT_CODE, Role.WORKED):
        warning = _check_presumed_success(table, column, [cell for cell in distinct if cell not in failures])
    elif role in (Role.FAILED, Role.UNCLEAR):
        understood = failures | successes | set(filter(is_answer, filled))
        unknown = [cell for cell in filled if cell not in understood]
        warning = _presumed_success_warning(table, column, unknown[0]) if unknown else None
    elif not failures:
        return None
    return Status(np.array([cell in failures for cell in cells]), warning=warning)


def _without_comment(table: Table, cell: str) -> str:
    return cell if table.is_sheet else _TRAILING_COMMENT.sub("", cell)


def _refuse_unclear_words(table: Table, column: int, role: Role | None, words: Sequence[str]) -> None:
    """Refuse words whose meaning rests on a negation that is not understood, in them or in their heading.

    A tick under a heading such as `not_converged` is unclear too, as it may mean yes or mean success.
    """
    has_ticks = any(map(_TICK.search, words))
    has_answers = any(map(is_answer, words))
    if (role is Role.UNCLEAR and has_answers) or (role in (Role.FAILED, Role.UNCLEAR) and has_ticks):
        raise unclear_heading_error(table, column)
    for word in filter(vocabulary.is_unclear, words):
        if role not in (None, Role.LABEL, Role.RUN_NUMBER) or vocabulary.says_failed(word):
            raise _unclear_negation_error(table, column, word)


def _unclear_negation_error(table: Table, column: int, cell: str) -> InputError:
    return InputError(
        f"{table.name}: cannot tell whether {quoted(cell)} in {table.column_name(column)} means that a run "
        "failed, as its negation is not understood. Write ok and failed"
    )


def _are_most(words: set[str], cells: Sequence[str]) -> bool:
    return 2 * sum(cell in words for cell in cells) > len(cells)


def _check_presumed_success(table: Table, column: int, unknown: Sequence[str]) -> str | None:
    """Refuse the `unknown` words of a status unless they all say the same, and return a warning if they do.

    Numbers in them do not count, so `stopped at step 12` and `stopped at step 31` say the same. Cells that
    are merely empty get no warning.
    """
    example_by_pattern = {vocabulary.without_numbers(cell): cell for cell in unknown}
    examples = list(example_by_pattern.values())
    if len(examples) > 1:
        raise _unclear_status_error(table, column, examples)
    if not examples or vocabulary.is_missing(examples[0]):
        return None
    denies_failure = negation.sense_of_cell(examples[0]) is negation.Sense.NO_FAILURE
    if not denies_failure and negation.has_negation(_HARMLESS_NEGATION.sub("", examples[0])):
        raise _unclear_negation_error(table, column, examples[0])
    return _presumed_success_warning(table, column, examples[0])


def _presumed_success_warning(table: Table, column: int, cell: str) -> str:
    return f"{quoted(cell)} in {table.column_name(column)} is not plainly a success, and was taken as one"
