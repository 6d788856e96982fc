"""The summaries of a table, as CSV for programs and as Markdown and LaTeX for readers.

    summary.csv                every cell, with a row for each case
    summary.md, summary.tex    captioned tables of the figures, the rates, the comparisons and the levels
    rates.csv                  the rates of convergence, with a row for each series
    vectors.csv, vectors.tex   the components (see `components`)

These files have no format number, because `latgen table` makes them anew from the records and never reads
them. Users' scripts may read summary.csv, so a new column there must come after the existing ones.
"""

from collections.abc import Sequence
from typing import NamedTuple

from latgen.formats import tabular
from latgen.formats.tabular import Grid, Section, columns_of, grid, is_upper_bound, section
from latgen.problem import CRITERION_KEYS
from latgen.tables import components
from latgen.tables.cells import FIGURES, INTEGRATION_ERROR, Cells, cells_by_level, named_apart, rival_column
from latgen.tables.entry import Entry
from latgen.tables.rates import rate_rows, series

FILES = ("summary.csv", "summary.md", "summary.tex", "rates.csv", "vectors.csv", "vectors.tex")


class _ComparedRow(NamedTuple):
    """A case, or a level of one, in the tables of comparisons."""

    leading_cells: Cells  # the labels and our criterion, with which the row starts
    all_cells: Cells  # these include the comparisons with all the rivals


def summary_files(entries: Sequence[Entry], rival_names: Sequence[str] = ()) -> dict[str, str]:
    """Return the text of each file in FILES, by its name."""
    rates = rate_rows(series(entries, rival_names))
    rates_grid = grid(rates) if rates else [["d", "alpha"]]  # even without a rate, the file has headings
    sections = _printed_sections(entries, rival_names, rates)
    return {
        "summary.csv": tabular.to_csv(_csv_grid(entries, rival_names)),
        "summary.md": tabular.to_markdown(sections),
        "summary.tex": tabular.to_latex(sections),
        "rates.csv": tabular.to_csv(rates_grid),
        "vectors.csv": components.to_csv(entries),
        "vectors.tex": components.to_latex(entries),
    }


def _main_row(entry: Entry, extra_columns: Sequence[str] = ()) -> Cells:
    """Return the labels of a case, the figures of its search, and any of the `extra_columns` that it has."""
    if not entry.z:
        return entry.labels | {"status": "failed"}
    columns = ("index_count", *FIGURES[entry.case.criterion], *extra_columns)
    figures = {column: entry.cells[column] for column in columns if column in entry.cells}
    return entry.labels | named_apart(figures, entry.labels)


def _csv_grid(entries: Sequence[Entry], rival_names: Sequence[str]) -> Grid:
    """Return the table of summary.csv. The oldest columns come first, so that they keep their places."""
    main_rows = [_main_row(entry) | {"file": entry.file} for entry in entries]
    detail_rows = [_detail_row(entry, rival_names) for entry in entries]
    columns = list(dict.fromkeys(columns_of(main_rows) + columns_of(detail_rows)))
    rows = [details | main for main, details in zip(main_rows, detail_rows, strict=True)]
    return grid(rows, columns)


def _detail_row(entry: Entry, rival_names: Sequence[str]) -> Cells:
    """Return the figures of a case, the rivals that it was compared with, its weights and its kernel."""
    row = dict(entry.cells)
    for number, name in enumerate(rival_names, start=1):
        if rival_column("against", number) in entry.cells:
            row[rival_column("against_file", number)] = name
    row["weights"] = entry.case.weights
    row |= entry.case.kernel
    row.pop("n", None)  # the n that a search has found is among the labels
    return named_apart(row, entry.labels)


def _printed_sections(
    entries: Sequence[Entry], rival_names: Sequence[str], rates: Sequence[Cells]
) -> list[Section]:
    """Return the tables of summary.md and summary.tex."""
    # Weights on listed subsets can differ with d. The last case has the largest d, and so all the subsets.
    caption = next(entry.case.caption for entry in reversed(entries) if not entry.case.error)
    main_rows = [_main_row(entry, extra_columns=[INTEGRATION_ERROR]) for entry in entries]
    sections = [section(caption, grid(main_rows))]
    if rates:
        rates_caption = "The rates of convergence in n, from a least-squares fit of the logarithms."
        if any(is_upper_bound(cell) for row in main_rows for cell in row.values()):
            rates_caption += " Cases whose criterion is only an upper bound are left out."
        sections.append(Section(rates_caption, grid(rates)))

    finished = [entry for entry in entries if entry.z]
    sections += _comparison_sections(_compared_cases(finished), rival_names)
    for entry in finished:
        sections += _level_sections(entry, rival_names)
    return sections


def _compared_cases(finished: Sequence[Entry]) -> list[_ComparedRow]:
    """Return a row for each case. To keep the table narrow, it shows only n and the labels that vary."""
    keys = columns_of([entry.labels for entry in finished])
    shown_keys = [key for key in keys if key == "n" or len({entry.labels[key] for entry in finished}) > 1]
    rows = []
    for entry in finished:
        leading_cells = {key: entry.labels[key] for key in shown_keys}
        criterion = CRITERION_KEYS[entry.case.criterion]
        leading_cells[criterion] = entry.cells[criterion]
        rows.append(_ComparedRow(leading_cells, entry.cells))
    return rows


def _level_sections(entry: Entry, rival_names: Sequence[str]) -> list[Section]:
    """Return the tables for the levels of a case, or none if its vector is not embedded."""
    criterion = CRITERION_KEYS[entry.case.criterion]
    levels = [
        _ComparedRow({"n": str(n), criterion: cells["value"]}, cells)
        for n, cells in cells_by_level(entry.cells).items()
    ]
    if not levels:
        return []
    rows = [leading_cells | _own_search_cells(cells) for leading_cells, cells in levels]
    labels = tabular.labels_text(entry.labels)
    caption = f"The levels of the embedded vector with {labels}, each against a search for its own n alone."
    comparisons = _comparison_sections(levels, rival_names, where=" on these levels")
    return [section(caption, grid(rows)), *comparisons]


def _own_search_cells(level: Cells) -> Cells:
    """Return the criterion of a level's own search, and the ratio to it unless that is of an upper bound."""
    has_true_ratio = not is_upper_bound(level["value"]) and not is_upper_bound(level["own_value"])
    return {"own_value": level["own_value"], "ratio": level["ratio"] if has_true_ratio else ""}


def _comparison_sections(
    compared: Sequence[_ComparedRow], rival_names: Sequence[str], where: str = ""
) -> list[Section]:
    """Return a table for each rival that has a comparison. `where` follows "The criterion" in its caption."""
    sections = []
    for number, name in enumerate(rival_names, start=1):
        against = rival_column("against", number)
        ratio = rival_column("ratio", number)
        rows = [
            leading_cells | named_apart({"against": cells[against], "ratio": cells[ratio]}, leading_cells)
            for leading_cells, cells in compared
            if against in cells
        ]
        if rows:
            caption = f"The criterion{where} against that of {name}. The ratio is the first over the second."
            sections.append(section(caption, grid(rows)))
    return sections
