"""The three kinds of work that a table hands to a worker process, and their outcomes.

A task holds all that its computation needs, and an outcome all that the folder will store. So the worker
needs no access to the folder, and can run on another machine. The fields hold only built-in types, because
`worker` sends them between processes under their names.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from latgen.formats.records import construction_record, result_record, to_json
from latgen.formats.vectors.writing import vector_bytes
from latgen.problem import INTEGRATION, Problem, with_points
from latgen.runtime.pool import open_pool
from latgen.search.construct import construct
from latgen.spec.parse import parse_spec
from latgen.spec.reading import parse_toml
from latgen.tables.cells import Cells, search_cells
from latgen.tables.evaluate import comparison_cells, figure_cells, integration_error_cells

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Failure:
    """Why a task has no outcome, in words for the user."""

    error: str


@dataclass(frozen=True)
class Task(ABC, Generic[Outcome]):
    """A computation for one case. `spec` is its resolved spec as TOML, and figures get `digits` digits."""

    kind: ClassVar[str]  # the name of the subclass in a message
    outcome_type: ClassVar[type[Any]]

    spec: str
    digits: int

    def problem(self) -> Problem:
        return parse_spec(parse_toml(self.spec, "the spec"), folder=None)

    @abstractmethod
    def run(self, threads: int) -> Outcome:
        """Do the computation in this process, on this many threads."""


@dataclass(frozen=True)
class SearchOutcome:
    """A new vector and its figures."""

    vector: bytes  # the contents of the vector's file
    shown: Cells  # the figures as the summaries show them
    result: str  # the problem, the vector and the figures as JSON
    warnings: list[str]


@dataclass(frozen=True)
class SearchTask(Task[SearchOutcome]):
    """Construct the vector of a case, and make its file in the layout `format`."""

    kind = "search"
    outcome_type = SearchOutcome

    format: str

    def run(self, threads: int) -> SearchOutcome:
        problem = self.problem()
        result = construct(problem, digits=self.digits, threads=threads)
        cells = search_cells(result, problem)
        if problem.criterion == INTEGRATION:
            with open_pool(threads) as pool:
                cells |= integration_error_cells(result.problem, result.z, result.digits, pool)
        return SearchOutcome(
            vector=vector_bytes(result, self.format),
            shown=cells,
            result=to_json(result_record(result.problem, construction_record(result))),
            warnings=list(result.warnings),
        )


@dataclass(frozen=True)
class FiguresOutcome:
    """The figures of a stored vector, as the summaries show them."""

    shown: Cells


@dataclass(frozen=True)
class FiguresTask(Task[FiguresOutcome]):
    """Recompute the figures of a stored vector. `points` is its n, for which the spec may say "smallest"."""

    kind = "figures"
    outcome_type = FiguresOutcome

    points: int
    z: tuple[int, ...]

    def run(self, threads: int) -> FiguresOutcome:
        problem = with_points(self.problem(), self.points)
        with open_pool(threads) as pool:
            return FiguresOutcome(figure_cells(problem, self.z, self.digits, pool))


@dataclass(frozen=True)
class ComparisonOutcome:
    """The cells of each comparison, under the key that the rival's vector had in the task."""

    evaluated: dict[str, Cells]


@dataclass(frozen=True)
class ComparisonTask(Task[ComparisonOutcome]):
    """Compare the stored vector `z`, which has n = `points`, with each of the vectors in `others`."""

    kind = "compare"
    outcome_type = ComparisonOutcome

    points: int
    z: tuple[int, ...]
    others: dict[str, tuple[int, ...]]

    def run(self, threads: int) -> ComparisonOutcome:
        problem = with_points(self.problem(), self.points)
        with open_pool(threads) as pool:
            evaluated = {
                key: comparison_cells(problem, self.z, rival_z, self.digits, pool)
                for key, rival_z in self.others.items()
            }
        return ComparisonOutcome(evaluated)
