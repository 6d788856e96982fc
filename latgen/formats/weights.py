"""Reading a file of weights, or of the values of a parameter.

`latgen.io.listings` finds the lists and tables of the file. This module chooses the list or the column
that belongs to a key of the spec, such as `gamma`. It is the only one, or else the one with the key's name.

The values must begin at the index 1. A table that counts from 0 is taken for gamma, since there is no
gamma_0. For `order` or a parameter it is refused: its first row may be Gamma_0, and then every weight would
be read one place too late.

In the examples, ` / ` separates the lines of a file.
"""

from collections.abc import Sequence
from decimal import Decimal

from latgen.errors import InputError, quoted
from latgen.io.listings.listing import Listing, texts_of
from latgen.io.listings.read import contents_of, read_text_or_npy
from latgen.io.listings.shapes import (
    ROW_NUMBER_NAMES,
    USE_A_PLAIN_LAYOUT,
    Column,
    Table,
    as_sequence,
    as_table,
    check_no_pandas_heading,
    is_transposed,
    numbered_headings,
)
from latgen.io.text import StrPath, name_of
from latgen.phrases import listed

# What a file may call the values of a key, besides the key itself. The likeliest name comes first.
_OTHER_NAMES = {
    "gamma": ("gamma_j", "weight", "weights"),
    "order": ("Gamma", "Gamma_l", "weight", "weights"),
    "decay": ("decay_j", "rho", "rho_j"),
    "exponential": ("exponential_j", "a", "a_j"),
    "gaussian": ("gaussian_j", "a", "a_j"),
}


def _normalised(label: str) -> str:
    """Return a name in lower case with a Greek gamma spelled out. Gamma keeps its capital, unlike gamma."""
    label = label.replace("\N{GREEK SMALL LETTER GAMMA}", "gamma")
    label = label.replace("\N{GREEK CAPITAL LETTER GAMMA}", "Gamma")
    return label if label.startswith("Gamma") else label.lower()


def _position_of(key: str, labels: Sequence[str]) -> int | None:
    """Return the index of the variable or heading that holds the values of `key`, or None if in doubt.

    >>> _position_of("order", ["gamma", "Gamma"]), _position_of("gamma", ["low", "high"])
    (1, None)
    """
    if len(labels) == 1:
        return 0
    for name in (_normalised(key), *_OTHER_NAMES.get(key, [f"{key}_j"])):
        matching = [i for i, label in enumerate(labels) if _normalised(label) == name]
        if len(matching) == 1:
            return matching[0]
    return None


def _listing_for(key: str, path: StrPath, columns: int | None, length: int | None) -> Listing:
    """Return the list or table of a file that holds the values of `key`.

    `columns` and `length` are the numbers of columns and rows that the spec needs, where it says so.
    """
    source = name_of(path)
    contents = contents_of(read_text_or_npy(path, whole=False), source, columns, whole=False)
    listings = contents.listings
    if not listings:
        raise InputError(f"{source} holds no numbers")
    position = _position_of(key, [listing.variable for listing in listings])
    if position is None:
        raise InputError(f"{source} holds {len(listings)} lists. Keep one, or name one of them {key}")
    listing = listings[position]

    likeliest_names = [key, _OTHER_NAMES[key][0]] if key in _OTHER_NAMES else [key]
    contents.check_not_assigned_elsewhere(listing, likeliest_names)
    if key in listing.left_out:
        raise listing.refusal(f"the column {quoted(key)} is empty or holds no numbers")
    needs_every_row = len(listing.rows) == length  # and then the first cannot be a heading
    if not needs_every_row:
        check_no_pandas_heading(listing)
    return listing


def _check_may_count_from_zero(listing: Listing, key: str) -> None:
    """Refuse values that count from 0, unless they are gamma_j. The first might be Gamma_0 or b_0."""
    if key != "gamma":
        raise listing.refusal(
            f"the values count from 0, and {key} begins at 1. Remove the one for 0, or number them from 1"
        )


def _has_index_from_zero(listing: Listing, table: Table) -> bool:
    """Return whether a table has an index that starts at 0. The row numbers of pandas are not an index."""
    if not table.counters:
        return False
    counter = table.counters[-1]
    is_row_number = listing.has_row_numbers and counter.heading.lower() in ROW_NUMBER_NAMES
    return counter.cells[0].equals(0) and not is_row_number


def _column_for(key: str, listing: Listing) -> Column:
    """Return the column of a table that holds the values of `key`, or refuse the table if in doubt."""
    table = as_table(listing)
    if _has_index_from_zero(listing, table):
        _check_may_count_from_zero(listing, key)
    headings = [column.heading for column in table.others]
    position = _position_of(key, headings)
    if position is None:
        named = f" ({listed(headings)})" if all(headings) else ""
        raise listing.refusal(
            f"{len(headings)} columns{named} could be {key}. Head one of them {key}, or remove the "
            f"others. If the rows are one list: {USE_A_PLAIN_LAYOUT.lower()}"
        )
    return table.others[position]


def _sequence_for(key: str, listing: Listing) -> list[Decimal]:
    """Return the values of `key` in a list, or in one column of a table."""
    has_top_row_from_zero = is_transposed(listing) and listing.rows[0][0].equals(0)
    if listing.counts_from_zero or has_top_row_from_zero:
        _check_may_count_from_zero(listing, key)
    cells = as_sequence(listing)
    if cells is None:
        cells = list(_column_for(key, listing).cells)
    return [cell.number(listing.source) for cell in cells]


def _is_j(counter: Column, listing: Listing, table: Table, degree: int | None) -> bool:
    """Return whether a column without a heading that counts 1, 2, ... is j, and not itself weights.

    It must come first. Then `1 0.5 / 2 0.25` has the column j if the degree is 1, and two columns of
    weights if it is 2. Three or more rows that count are taken as j whatever the degree.
    """
    is_first = counter.cells[0] is listing.rows[0][0]
    is_spare = len(table.others) == degree
    counts_convincingly = counter.cells[0].equals(1) and (degree is None or len(listing.rows) > 2)
    return is_first and (is_spare or counts_convincingly)


def _spod_columns(listing: Listing, degree: int | None) -> list[Column]:
    """Return the columns of SPOD weights, one for each nu, without those that number the rows."""
    size_of_other_rows = [str(len(listing.rows) - 1), "2"]  # only in two columns would it pass for a row
    if texts_of(listing.rows[0]) == size_of_other_rows:
        raise listing.refusal(
            "the first row may be the size of the table. If it is, remove it. If not, write 2.0"
        )
    table = as_table(listing)
    by_nu = numbered_headings([column.heading for column in table.others])
    if by_nu:
        return [table.others[position] for position in by_nu]
    if not table.counters:
        return table.others
    counter = table.counters[0]
    if counter.heading or listing.has_row_numbers or _is_j(counter, listing, table, degree):
        return table.others
    return [Column("", cells) for cells in zip(*listing.rows, strict=True)]


def read_sequence(path: StrPath, key: str, length: int | None = None) -> list[Decimal]:
    """Return the values in a file for `key`: `gamma`, `order`, `decay`, a kind of psi or a parameter.

    `length` is how many values the spec needs, if it says so.
    """
    return _sequence_for(key, _listing_for(key, path, columns=1, length=length))


def read_spod_weights(
    path: StrPath, degree: int | None, length: int | None
) -> list[Decimal] | list[list[Decimal]]:
    """Return the SPOD weights gamma_(j, nu) with a row for each j, or as one sequence if only nu = 1 occurs.

    `degree` is the largest nu and `length` the largest j. Each is None unless the spec gives it as a number.
    """
    listing = _listing_for("gamma", path, columns=degree, length=length)
    is_one_column = all(len(row) == 1 for row in listing.rows)
    is_one_row_over_j = len(listing.rows) == 1 and degree in (1, None)
    is_wrapped_row_over_j = listing.may_wrap and degree == 1
    if is_one_column or is_one_row_over_j or is_wrapped_row_over_j:
        return _sequence_for("gamma", listing)

    values_by_nu = [
        [cell.number(listing.source) for cell in column.cells] for column in _spod_columns(listing, degree)
    ]
    if len(values_by_nu) == 1:
        return values_by_nu[0]
    return [list(row) for row in zip(*values_by_nu, strict=True)]
