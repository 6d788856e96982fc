"""Tables that come from Python with names for their columns, where an array would drop those names.

They are data frames of any library, dicts, structured arrays, and lists of records. A record alone, such as a
dict of numbers, a named tuple or a pandas Series, is one row. Labels that only count the columns, such as the
0, 1, ... of a frame that was made from an array, are no names.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.phrases import listed
from latgen.problem import Problem, inputs_of
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.columns.names import inputs_by_heading
from latgen.simulation.runs.table.record import Table
from latgen.simulation.sampling.function import Function
from latgen.simulation.sampling.outputs import Names

# What numpy and polars call columns that have no names: a prefix, and a count from this start.
_DEFAULT_LABELS = (("f", 0), ("column_", 0), ("column_", 1))


class _Frame(NamedTuple):
    labels: list[Any]
    columns: Any  # gives the column of a label

    @property
    def names(self) -> list[str]:
        return list(map(str, self.labels))

    def array(self, positions: Sequence[int], name: str) -> Array:
        """Return some columns side by side. A single number counts for every row."""
        for position in positions:
            if self.labels.count(self.labels[position]) > 1:
                raise InputError(f"{name} has two columns {quoted(self.names[position])}. Remove one")
        columns = [np.atleast_1d(self.columns[self.labels[position]]) for position in positions]
        lengths = {len(column) for column in columns if len(column) != 1}
        if len(lengths) > 1 or any(column.ndim > 1 for column in columns):
            raise InputError(f"{name} must have a number, or a list of one common length, under each name")
        return np.column_stack(np.broadcast_arrays(*columns))


def _record(row: Any) -> Mapping[Any, Any] | None:
    """Return a dict or a named tuple as a mapping, and None for anything else."""
    if isinstance(row, tuple) and hasattr(row, "_fields"):
        return dict(zip(row._fields, row, strict=True))
    return row if isinstance(row, Mapping) else None


def _frame_of(values: Any, name: str) -> _Frame | None:
    """Return the labelled columns of `values`, or None if it has no labels for its columns."""
    record = _record(values)
    if record is not None:
        return _Frame(list(record), record)
    fields = getattr(getattr(values, "dtype", None), "names", None)
    for labels in (fields, getattr(values, "column_names", None), getattr(values, "columns", None)):
        if labels is not None:
            return _Frame(list(labels), values)
    if isinstance(values, list | tuple) and values and _frame_of_row(values[0], name) is not None:
        rows = [_frame_of_row(row, name) or _Frame([], None) for row in values]
        labels = rows[0].labels
        if any(set(row.labels) != set(labels) for row in rows):
            raise InputError(f"{name} must have the same names in every row")
        return _Frame(labels, {label: [row.columns[label] for row in rows] for label in labels})
    return None


def _frame_of_row(values: Any, name: str) -> _Frame | None:
    """Return the same as `_frame_of`, but take a Series with an index of words as one row."""
    index = getattr(values, "index", None)
    is_series = np.iterable(index) and getattr(values, "ndim", None) == 1
    if is_series and any(isinstance(label, str) for label in values.index):
        return _Frame(list(values.index), values)
    return _frame_of(values, name)


def _is_unnamed(frame: _Frame) -> bool:
    """Return whether the labels are bare numbers, as in pandas, or another library's defaults in order."""
    names = frame.names
    defaults = ([f"{prefix}{start + i}" for i in range(len(names))] for prefix, start in _DEFAULT_LABELS)
    return all(name.isdecimal() for name in names) or names in defaults


def _positions(frame: _Frame, wanted: Sequence[str], has_own_names: bool) -> dict[int, int]:
    """Return the column of each of the `wanted` names that the frame has, exactly or else loosely."""
    table = Table("", np.empty((0, len(frame.labels))), tuple(frame.names))
    positions: dict[int, int] = {}
    for loosely in (False, True):
        for column, j in inputs_by_heading(table, wanted, has_own_names, loosely=loosely).items():
            if column not in positions.values():
                positions.setdefault(j, column)
    return positions


def _in_order(frame: _Frame, wanted: Sequence[str], has_own_names: bool, name: str) -> Array:
    """Return the columns with the `wanted` names, in that order.

    A frame with none of them is taken as it stands, if it has no names or if the user never chose those.
    """
    positions = _positions(frame, wanted, has_own_names)
    if frame.labels and not positions and (_is_unnamed(frame) or not has_own_names):
        return frame.array(range(len(frame.labels)), name)
    missing = [quoted(each) for j, each in enumerate(wanted) if j not in positions]
    if missing:
        present = listed(list(map(quoted, frame.names))) or "none"
        raise InputError(
            f"{name} has no column {listed(missing)}. It has {present}. "
            "Rename the columns, or give a plain array to have them taken in order"
        )
    return frame.array([positions[j] for j in range(len(wanted))], name)


def inputs_in_order(points: Any, problem: Problem, name: str) -> Any:
    """Return named columns as an array with the inputs in the spec's order, and any other `points` as given.

    Columns that are no input are left out. `name` is what an error message calls the points.
    """
    frame = _frame_of_row(points, name)
    if frame is None:
        return points
    input_names = [each.name for each in inputs_of(problem)]
    is_series = hasattr(points, "iloc") and points.ndim == 1
    if is_series and problem.dimension == 1 and input_names[0] not in frame.names:
        return points  # its index labels the points
    return _in_order(frame, input_names, "inputs" in problem.spec, name)


def outputs_in_order(samples: Any, output_names: Sequence[str], name: str) -> Any:
    """Return named columns as an array with these outputs in order, and any other `samples` as given.

    Without `output_names` all columns are taken as they stand.
    """
    frame = _frame_of(samples, name)
    if frame is None:
        return samples
    if not output_names or frame.names == list(output_names):
        return frame.array(range(len(frame.labels)), name)
    return _in_order(frame, output_names, True, name)


def _chosen_or_renamed(frame: _Frame, output_names: Sequence[str], name: str) -> Array:
    """Return the columns with these names if the frame has them all, and else all columns as they stand.

    The names then rename the columns. That is refused if it would give one column's name to another.
    """
    if frame.names != list(output_names):
        positions = _positions(frame, output_names, has_own_names=True)
        has_all = len(positions) == len(output_names)
        if has_all or any(column != j for j, column in positions.items()):
            return _in_order(frame, output_names, True, name)
    return frame.array(range(len(frame.labels)), name)


def with_outputs_in_order(function: Function, output_names: Names) -> Function:
    """Return a function whose named results are arrays, in which `output_names` choose or rename columns."""
    name = "the function's result"
    if not isinstance(output_names, Sequence) or not output_names:
        return function

    def ordered(points: Array) -> Any:
        result = function(points)
        frame = _frame_of(result, name)
        return result if frame is None or not frame.labels else _chosen_or_renamed(frame, output_names, name)

    return ordered


def results_of_design(samples: Any, problem: Problem, output_names: Any = None) -> tuple[Any, Any]:
    """Return the results that belong to a design by their order, and the names of their outputs.

    Named columns become an array. They give the names, unless there are `output_names`, which choose among
    them or else rename them. Run numbers and inputs are refused, as they would be taken for results.
    """
    name = "the table of samples"
    index = getattr(samples, "index", None)
    if getattr(index, "name", None) == "k" and (np.diff(np.asarray(index, float)) < 0).any():
        raise InputError(f"{name} has an index k that is out of order. Sort the rows by it")
    frame = _frame_of(samples, name)
    if frame is None or not frame.labels:
        return samples, output_names
    reserved = {"k"}
    if "inputs" in problem.spec:
        reserved |= {vocabulary.exact(each.name) for each in inputs_of(problem)}
    strays = [quoted(each) for each in frame.names if vocabulary.exact(each) in reserved]
    if strays:
        raise InputError(
            f"{name} has run numbers or inputs in {listed(strays)}. Give only the results, in the order of "
            "k, or save the table for `read_results` or `read_shifted_results`, which match rows to runs"
        )
    if isinstance(output_names, Sequence) and output_names:
        return _chosen_or_renamed(frame, output_names, name), output_names
    if output_names is None and not _is_unnamed(frame):
        output_names = frame.names
    return frame.array(range(len(frame.labels)), name), output_names
