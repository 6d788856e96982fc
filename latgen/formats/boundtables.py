"""The results of `latgen bound` as tables.

There are two kinds. The table of cases has a row for each pair (n, d). With `--by-dimension`, each case also
has a table with a row for each s = 1, ..., d, which gives the criterion of the first s components.
"""

from collections.abc import Sequence
from dataclasses import replace

from latgen.bounds.bound import Bounds
from latgen.formats import tabular
from latgen.formats.records import bounds_record
from latgen.formats.tabular import Row, Section
from latgen.formats.vectors.writing import caption_of
from latgen.problem import APPROXIMATION, CRITERION_KEYS, FOLDED, INTEGRATION

# A printed table must fit the width of a page, so it shows only these figures. The CSV file has them all.
_INTEGRATION_COLUMNS = (
    "integration_error",
    "integration_error_squared",
    "integration_theorem_bound",
    "integration_lambda",
)
_APPROXIMATION_COLUMNS = ("S", "error_bound", "integration_error", "theorem_bound")


def sections(results: Sequence[Bounds]) -> list[Section]:
    """Return all the tables to print: the cases, the errors of `--sharp`, and those of `--by-dimension`."""
    rows = [_case_row(result) for result in results]
    is_integration = results[0].problem.criterion == INTEGRATION
    wanted = _INTEGRATION_COLUMNS if is_integration else _APPROXIMATION_COLUMNS
    available = tabular.columns_of(rows)
    columns = [key for key in wanted if key in available]

    tables = [tabular.section(_caption(results, columns), tabular.grid(rows, ["n", "d", *columns]))]
    if results[0].sharp:
        kernel_errors = tabular.grid(rows, ["n", "d", "kernel_error_low", "kernel_error_high"])
        tables.append(Section("The true worst-case L2 error of kernel interpolation.", kernel_errors))
    tables += [dimension_section(result) for result in results if result.by_dimension]
    return tables


def dimension_section(result: Bounds) -> Section:
    """Return the table of the criterion of the first s components, for s = 1, ..., d."""
    sizes = tabular.labels_text(_size_cells(result))
    return tabular.section(f"The first s components, for {sizes}.", tabular.grid(_dimension_rows(result)))


def to_csv(results: Sequence[Bounds]) -> str:
    """Return CSV with a row for each case, or for each case and s if the results are by dimension."""
    if results[0].by_dimension:
        rows = [_size_cells(result) | row for result in results for row in _dimension_rows(result)]
        return tabular.to_csv(tabular.grid(rows))
    return tabular.to_csv(tabular.grid([_case_row(result) for result in results]))


def _size_cells(result: Bounds) -> dict[str, str]:
    return {"n": str(result.problem.points), "d": str(result.problem.dimension)}


def _case_row(result: Bounds) -> Row:
    """Return n, d and every scalar figure of a case, under the keys that they have in JSON.

    An enclosure takes two columns, KEY_low and KEY_high.
    """
    row = _size_cells(result)
    for key, value in bounds_record(result).items():
        if key in ("z", "digits") or key.endswith("by_dimension"):
            continue
        if isinstance(value, tuple):
            low, high = value
            row[f"{key}_low"] = str(low)
            row[f"{key}_high"] = str(high)
        elif isinstance(value, float):
            row[key] = f"{value:.4f}"  # lambda, which is chosen in steps of 0.0001
        else:
            row[key] = str(value).lower()  # true and false are spelt as in JSON
    return row


def _dimension_rows(result: Bounds) -> list[dict[str, str]]:
    """Return a row for each s, with z_s and the figures of the first s components."""
    rows = []
    for j, component in enumerate(result.z):
        row = {"s": str(j + 1), "z": str(component)}
        if result.integration_error_by_dimension:
            row["integration_error"] = str(result.integration_error_by_dimension[j])
        if result.by_dimension:
            row[CRITERION_KEYS[result.problem.criterion]] = str(result.by_dimension[j])
        rows.append(row)
    return rows


def _caption(results: Sequence[Bounds], columns: Sequence[str]) -> str:
    """Return the caption for the table of cases, which shows the figures named in `columns`."""
    problem = results[-1].problem
    # The table has no column for E, so a problem with that criterion is captioned as approximation.
    criterion = INTEGRATION if problem.criterion == INTEGRATION else APPROXIMATION
    caption = caption_of(replace(problem, criterion=criterion))
    if "error_bound" in columns and results[0].M:
        has_one_threshold = len({str(result.M) for result in results}) == 1
        threshold = f"M = {results[0].M}" if has_one_threshold else "the best M"
        caption += f" The error bound is at {threshold}."
    if problem.space in FOLDED:
        caption += " The errors are upper bounds."
    if "theorem_bound" in columns or "integration_theorem_bound" in columns:
        caption += f" The a-priori bound is that of the CBC vector for {criterion}."
    return caption
