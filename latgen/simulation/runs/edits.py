"""Warning that a spec may have been edited after its runs were made.

Results such as `k,y` do not show at which inputs they were computed. The only witness is the spec in the
vector's file, as `construct` saw it. If the two differ, the edit may have come before `latgen points`, which
is harmless, or after it, which puts every result at a wrong point. Nothing tells which, so this is a warning.

Inputs are compared by the values that they take in the runs, so their spelling does not count. Against a
vector for a = normal(0, 1) and b = uniform(0, 1):

    b = uniform(0, 1), a = normal(0, 1)     a warning, unless the results have both columns
    a = normal(0, 2), b = uniform(0, 1)     a warning, unless the results have the column a
    u = normal(0, 1), v = uniform(0, 1)     nothing, as the inputs have only been renamed
    u = normal(5, 2), v = uniform(3, 4)     a note, as this is another study that shares the vector
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.phrases import listed
from latgen.problem import (
    FOLDED,
    INTEGRATION,
    INTEGRATION_ONLY,
    SOBOLEV,
    UNBOUNDED,
    Problem,
    inputs_of,
    vector_spec_of,
)
from latgen.simulation.inputs.base import Input
from latgen.simulation.runs.interpret import Reading
from latgen.simulation.sampling.design import coordinate
from latgen.spec.header import header_spec, is_omitted, placeholder_of
from latgen.spec.inputnames import written_out
from latgen.spec.parse import parse_spec
from latgen.spec.reading import parse_toml

# Two inputs are compared at so many values. They are the same if those agree to this share of their spread.
_COMPARED_VALUES = 33
_TOLERANCE = 1e-5
# For an integral the values are quantiles, from the probability 1 / (1 + e^this) to its complement.
_LARGEST_LOG_ODDS = 14
_SHOWN_NAMES = 4

_ANOTHER_STUDY = (
    "not checked, as the vector was constructed for other inputs: that the spec is that of the runs"
)


class Remarks(NamedTuple):
    """What to add to the notes and to the warnings of a reading."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def remarks_on_edits(problem: Problem, reading: Reading) -> Remarks:
    """Compare a problem with the spec in its vector's file, as far as the table does not prove it right."""
    original = _original_spec(problem)
    # A vector that was constructed without inputs is meant for any.
    if not original or ("inputs" in problem.spec and "inputs" not in original):
        return Remarks()
    comparison = _Comparison(problem, original, reading)
    changes = comparison.changes_of_inputs()
    if changes is None:
        return Remarks(notes=() if reading.match.inputs else (_ANOTHER_STUDY,))
    changes += comparison.change_of_space()
    if not changes:
        return Remarks()
    warning = (
        f"the spec differs from the one that the vector was constructed for: {'; '.join(changes)}. If it was "
        "edited after `latgen points`, the results belong to other inputs and the statistics are wrong: undo "
        "the edit, or give the vector as the spec. If it was edited before, all is well. To have that "
        "checked, keep the columns of the inputs beside the results"
    )
    return Remarks(warnings=(warning,))


def _original_spec(problem: Problem) -> dict[str, Any]:
    """Return the data of the spec in the vector's header or report, or {} if none is intact."""
    text = vector_spec_of(problem)
    with suppress(InputError):
        data = header_spec(text, "", ()) or parse_toml(text, "")
        if isinstance(data.get("space"), str) and isinstance(data.get("points"), int):
            return data
    return {}


def _without_limits(tables: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    return [{key: value for key, value in table.items() if key != "limits"} for table in tables]


def _same_values(first: Array, second: Array) -> bool:
    """Return whether the values of two inputs agree, relative to their distance from the centre."""
    low, median, high = np.quantile(first, [0.25, 0.5, 0.75])
    return bool((np.abs(first - second) <= _TOLERANCE * (np.abs(first - median) + high - low)).all())


class _Comparison:
    """The differences between a problem and the `original` spec of its vector that a reading leaves open."""

    def __init__(self, problem: Problem, original: Mapping[str, Any], reading: Reading) -> None:
        self._problem = problem
        self._original = original
        self._reading = reading
        self._is_integral = not reading.runs.can_skip
        self._inputs = inputs_of(problem)
        match = reading.match
        # The values in a column prove an input's distribution, and its heading proves the input's place.
        self._proved_values = {each.j for each in match.inputs.values() if not each.in_unit_cube}
        self._proved_names = {each.j for column, each in match.inputs.items() if column not in match.guessed}

    def changes_of_inputs(self) -> list[str] | None:
        """Return a phrase for each kind of change, or None if the original inputs are another study's."""
        tables: Any = self._original.get("inputs")
        if tables == self._problem.spec.get("inputs"):
            return []
        if is_omitted(tables):
            return self._changes_of_omitted_inputs(tables)
        versions = self._versions_of(tables)
        if not versions:
            return ["the inputs have changed"]
        if self._is_another_study(versions[0]):
            return None
        return list(self._changes_from(versions))

    def change_of_space(self) -> list[str]:
        """Return a phrase if the original space has other runs, and the table could hold those."""
        old = self._original["space"]
        new = self._problem.space
        if old == new or self._reading.match.inputs:
            return []
        if self._is_integral:
            # The space only decides what the inputs are by default. The tent transform leaves the mean as it
            # is.
            runs_differ = "inputs" not in self._problem.spec and UNBOUNDED in (old, new)
        elif old == UNBOUNDED or self._count_proves_space():
            runs_differ = False
        else:
            runs_differ = not all(
                _same_values(self._values(each), self._values(each, old)) for each in self._inputs
            )
        return [f"the space was {old}, and is {new}"] if runs_differ else []

    def _count_proves_space(self) -> bool:
        """Return whether most runs are there, while the original space has twice or half as many."""
        runs = self._reading.runs
        present = len(np.unique(self._reading.k[self._reading.k >= 0]))
        return (self._original["space"] in FOLDED) != runs.is_folded and 4 * present > 3 * runs.count

    def _values(self, each: Input, space: str | None = None) -> Array:
        """Return values of an input from all over the range that it has in the runs."""
        if self._is_integral:
            log_odds = np.linspace(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS, _COMPARED_VALUES)
            return each.quantile(1 / (1 + np.exp(-log_odds)))
        n = self._problem.points
        residues = np.append(np.linspace(0, n - 1, _COMPARED_VALUES).astype(int), n // 2)
        with np.errstate(all="ignore"):  # the input may not suit another space
            return coordinate(each, 0, space or self._problem.space, residues, n)

    def _parsed(self, tables: Any, n: int) -> Problem:
        """Return the problem of some tables of inputs, in the present space and with n points."""
        spec = {"points": n, "space": self._problem.space, "inputs": tables}
        if self._problem.space in INTEGRATION_ONLY:
            spec |= {
                "space": SOBOLEV,
                "criterion": INTEGRATION,
            }  # which has the same inputs, and needs no psi
        return parse_spec(spec, folder=None)

    def _versions_of(self, tables: Any) -> list[tuple[Input, ...]]:
        """Return the original inputs as they are stated, and with the limits they would now have by default.

        A header does not say which of its limits were defaults. Those change with n, d and the space.
        """
        problem = self._problem
        versions = []
        with suppress(InputError):
            versions.append(inputs_of(self._parsed(tables, problem.points)))
        has_same_defaults = all(
            self._original.get(key) == problem.spec[key] for key in ("points", "dimension", "space")
        )
        if not has_same_defaults and isinstance(tables, list) and all(isinstance(t, dict) for t in tables):
            with suppress(InputError):
                shared = written_out(tables)[: problem.dimension]
                versions.append(inputs_of(self._parsed(_without_limits(shared), problem.points)))
        return versions

    def _is_another_study(self, originals: Sequence[Input]) -> bool:
        """Return whether no name has remained, and less than half of the distributions have."""
        if {each.name for each in originals} & {each.name for each in self._inputs}:
            return False
        distributions = {(each.distribution, each.parameters) for each in originals}
        remaining = sum((each.distribution, each.parameters) in distributions for each in self._inputs)
        return 2 * remaining < len(self._inputs)

    def _changes_from(self, versions: Sequence[Sequence[Input]]) -> Iterator[str]:
        """Yield the changes from the original inputs, of which any of the `versions` counts as unchanged."""
        old_places = {each.name: j for j, each in enumerate(versions[0])}
        moved = []
        changed = []
        for j, each in enumerate(self._inputs):
            olds = [version[j] for version in versions if j < len(version)]
            values = self._values(each)
            is_same = any(_same_values(values, self._values(old)) for old in olds)
            if old_places.get(each.name, j) != j:
                is_proved = j in self._proved_names or (j in self._proved_values and not is_same)
                if not is_proved:
                    moved.append(quoted(each.name))
            elif olds and not is_same and j not in self._proved_values:
                changed.append(quoted(each.name))

        if len(versions[0]) != len(self._inputs) and len(self._reading.match.inputs) < len(self._inputs):
            yield f"the number of inputs was {len(versions[0])}, and is {len(self._inputs)}"
        if moved:
            yield f"the order of the inputs has changed for {listed(moved, _SHOWN_NAMES)}"
        if changed:
            what = "distribution" if self._is_integral else "distribution or the limits"
            yield f"the {what} of {listed(changed, _SHOWN_NAMES)} changed"

    def _changes_of_omitted_inputs(self, omitted: Mapping[str, Any]) -> list[str] | None:
        """Compare with a header that has only the number of its inputs' tables, and their checksum."""
        problem = self._problem
        if len(self._proved_values) == problem.dimension:
            return []
        old_dimension = self._original.get("dimension", 0)
        if "inputs" not in problem.spec or 2 * problem.dimension < old_dimension:
            return None
        for tables in self._spellings_at_original_size():
            if omitted in (placeholder_of(tables), placeholder_of(written_out(tables))):
                return []
        return [
            "the inputs have changed, if only in a name or a spelling (the header has just their checksum)"
        ]

    def _spellings_at_original_size(self) -> Iterator[Any]:
        """Yield the resolved tables of the inputs, and then those with the defaults of the original n."""
        problem = self._problem
        tables = problem.spec["inputs"]
        yield tables
        if self._original["points"] == problem.points:
            return
        with suppress(InputError):
            bare = _without_limits(tables)
            defaults = self._parsed(bare, problem.points).spec["inputs"]
            as_written = [
                without if table == default else table
                for table, without, default in zip(tables, bare, defaults, strict=True)
            ]
            yield self._parsed(as_written, self._original["points"]).spec["inputs"]
