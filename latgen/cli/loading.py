"""From a command's files and flags to its problem.

The spec is a spec file, or the header of a vector file, or the flags alone. The flags are written into its
data, and `parse_spec` makes the problem. There are three ways to load one:

- `load_problem` is for `construct`, which has no vector yet.
- `load_lattice` and `load_lattices` are for the commands that use a vector. They fit the problem to it: n is
  the vector's, d is the smaller of the two, and the keys that only steer the search are left out.
- `load_search_problem` is for `verify`, which needs the problem as the search saw it.

Throughout, `spec` and `vector` are paths, and `spec` is None if the flags take its place.
"""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from latgen import limits
from latgen.cli.console import warn
from latgen.cli.problemflags import Overrides, ProblemFlags
from latgen.errors import InputError
from latgen.io.text import name_of, read_text
from latgen.problem import Problem
from latgen.spec.fields import integer, point_count
from latgen.spec.flags import SpecFlags
from latgen.spec.header import is_omitted, refuse_placeholders
from latgen.spec.parse import parse_spec
from latgen.spec.searchkeys import SEARCH_ONLY
from latgen.spec.source import is_toml, spec_data

if TYPE_CHECKING:
    from latgen.formats.vectors.reading.vector import Vector, VectorFile


class FileTexts(dict[str, str]):
    """The texts of files by path, each read on first use.

    A file that is both spec and vector must be read only once, as it may be a pipe.
    """

    def __missing__(self, path: str) -> str:
        self[path] = read_text(path, limits.SPEC_BYTES)
        return self[path]


class SpecAndVector(NamedTuple):
    """The arguments [SPEC] VECTOR of `bound` and `verify`."""

    spec: str | None
    vector: str

    @classmethod
    def from_arguments(cls, paths: Sequence[str]) -> "SpecAndVector":
        """Read one path as the vector, or two as the spec and the vector."""
        if len(paths) > 2:
            raise click.UsageError(f"Got unexpected extra argument ({paths[2]}). Put formulas in quotes")
        return cls(spec=paths[0] if len(paths) == 2 else None, vector=paths[-1])

    def spec_source(self, flags: ProblemFlags) -> str | None:
        """Return the file that holds the spec, or None if the flags take its place.

        With neither a spec file nor weights in the flags, the spec is the header of the vector.
        """
        if self.spec is None and not flags.has_weights:
            return self.vector
        return self.spec

    def by_role(self) -> dict[str, str | None]:
        """Return the inputs for `check_files`."""
        return {"the spec": self.spec, "the vector": self.vector}


class Lattice(NamedTuple):
    """A vector as its file gives it, and a problem that is fitted to it."""

    problem: Problem
    vector: "Vector"

    @property
    def z(self) -> tuple[int, ...]:
        """The first d components of the vector, modulo n."""
        return self.vector.reduced(self.problem.points, self.problem.dimension)


def load_problem(spec: str | None, flags: ProblemFlags) -> Problem:
    """Return the problem of a spec and its flags."""
    overrides = flags.overrides()
    data = read_spec_data(spec, flags.spec_flags, FileTexts(), flags.alpha)
    return _parse(spec, data, flags.spec_flags, overrides)


def load_lattice(spec: str | None, vector: str, flags: ProblemFlags) -> Lattice:
    """Return a vector with the problem fitted to it, and warn if it was not built for that n."""
    [lattice] = load_lattices(spec, vector, flags.spec_flags, [flags.overrides()])
    warn_if_not_built_for(lattice.vector, lattice.problem.points, vector)
    return lattice


def load_lattices(
    spec: str | None, vector: str, flags: SpecFlags, cases: Sequence[Overrides]
) -> list[Lattice]:
    """Return the vector with the problem fitted to it, for each of some cases that differ in n and d."""
    texts = FileTexts()
    file = _read_vector_file(spec, vector, texts)
    data = read_spec_data(spec, flags, texts, cases[0].alpha, for_given_vector=True)
    lattices = []
    for overrides in cases:
        given = _choose_vector(file, data, overrides)
        problem = _parse(spec, data, flags, overrides, fit_to=given)
        lattices.append(Lattice(problem, given))

    # These warnings depend on which flags are given, and not on their values, so one case speaks for all.
    first_problem = lattices[0].problem
    if _takes_default_space(spec, flags, cases[0]):
        _warn_if_built_for_another_space(file.text, vector, first_problem)
    if cases[0].dimension is None and "dimension" in data:
        spec_dimension = integer("dimension", data["dimension"], 1, limits.DIMENSION)
        _warn_if_too_short(vector, first_problem.dimension, spec_dimension)
    return lattices


def load_search_problem(
    spec: str | None, vector: str, flags: ProblemFlags, texts: FileTexts
) -> tuple[Problem, "Vector"]:
    """Return the problem with all the keys of its search, and the vector.

    The vector supplies n and d only if the spec lacks them, so the two may disagree. `texts` may hold the
    text of the spec already, and gets that of the vector.
    """
    overrides = flags.overrides()
    file = _read_vector_file(spec, vector, texts)
    data = read_spec_data(spec, flags.spec_flags, texts, flags.alpha)
    given = _choose_vector(file, data, overrides)
    # A spec may also give n as its number of runs, and d as its list of inputs.
    if given.points is not None and "runs" not in data:
        data.setdefault("points", given.points)
    if "inputs" not in data:
        data.setdefault("dimension", len(given.z))
    problem = _parse(spec, data, flags.spec_flags, overrides)
    if _takes_default_space(spec, flags.spec_flags, overrides):
        _warn_if_built_for_another_space(file.text, vector, problem)
    return problem, given


def read_spec_data(
    spec: str | None, flags: SpecFlags, texts: FileTexts, alpha: str | None, for_given_vector: bool = False
) -> dict[str, Any]:
    """Return the data of a spec with the flags written into it, not yet checked by `parse_spec`.

    `alpha` is the value of --alpha, which is not written into the data but displaces its `decay`.

    The header of a vector omits lists that are too long for it. That is an error, unless the spec is wanted
    `for_given_vector` and only a search would need them.
    """
    if spec is None:
        if not flags.weights:
            raise InputError("give a spec file, or the weights as in: -n 2^16 -d 50 --gamma 'j^-2'")
        return flags.alone(alpha)

    file_data = spec_data(texts[spec], spec)
    discarded = flags.discarded(file_data)
    if discarded:
        warn(f"--{' and --'.join(flags.weights)} took the place of the {discarded} in {name_of(spec)}")
    data = flags.over(file_data, alpha)
    if for_given_vector and is_omitted(data.get("indices")):
        del data["indices"]  # a vector can be bounded without the set that it was built to reconstruct
    not_needed = SEARCH_ONLY if for_given_vector else ()
    refuse_placeholders(data, name_of(spec), not_needed)
    return data


def warn_if_not_built_for(given: "Vector", n: int, path: str) -> None:
    """Warn if the file `path` states the range of n that its vector was built for, and `n` is outside it."""
    from latgen.formats.vectors.reading.vector import built_for_of

    built_for = built_for_of(given)
    if built_for is not None and n not in built_for:
        warn(
            f"n = {n} is outside the range that {name_of(path)} was built for ({built_for}), so this lattice "
            "may be poor. Construct a vector for this n, or for a range with embedded_from"
        )


def _read_vector_file(spec: str | None, vector: str, texts: FileTexts) -> "VectorFile":
    """Read the file `vector` into `texts`, and parse it.

    Call this before the spec is read, which may be the same file.
    """
    from latgen.formats.vectors.reading.vector import VectorFile
    from latgen.io.listings.read import read_text_or_npy

    text = read_text_or_npy(vector, whole=True)
    texts[vector] = text
    if spec == vector and _is_toml_without_result(text):
        raise InputError(
            f"{name_of(vector)} is not a vector that holds its spec. Give a spec and the vector after it"
        )
    try:
        return VectorFile.parse(text, name_of(vector))
    except InputError:
        if spec != vector and _is_toml_without_result(text) and re.search(r"\[(inputs|weights)\]", text):
            raise InputError(
                f"{name_of(vector)} is a spec. Give the spec first, and then the vector"
            ) from None
        raise


def _is_toml_without_result(text: str) -> bool:
    """Return whether a text looks like TOML but is no report, which would hold both a spec and a vector.

    Such a text is a bare spec, or source code like `z = [1, 275]`.
    """
    return is_toml(text) and "[result]" not in text


def _choose_vector(file: "VectorFile", data: Mapping[str, Any], overrides: Overrides) -> "Vector":
    """Return the vector of a file. If it has several, that is the one for -n or else for the spec's n."""
    points = data.get("points") if overrides.points is None else overrides.points
    if len(file.vectors) == 1 or points is None:
        return file.vector()
    return file.vector(point_count("-n", points))


def _parse(
    spec: str | None,
    data: Mapping[str, Any],
    flags: SpecFlags,
    overrides: Overrides,
    fit_to: "Vector | None" = None,
) -> Problem:
    """Return the problem that `data` describes. The message of an error names the file `spec`."""
    try:
        return parse_spec(data, folder=None, vector=fit_to, **overrides._asdict())
    except InputError as error:
        if spec is None:
            raise
        source = name_of(spec) if flags == SpecFlags() else f"{name_of(spec)} with its flags"
        raise InputError(f"{source}: {error}") from None


def _takes_default_space(spec: str | None, flags: SpecFlags, overrides: Overrides) -> bool:
    """Return whether nothing names the space or its kernel, which are then Korobov's with alpha = 2."""
    return all(given is None for given in (spec, flags.space, flags.decay, flags.psi, overrides.alpha))


def _warn_if_built_for_another_space(vector_text: str, vector: str, problem: Problem) -> None:
    """Warn if the vector's file holds a spec with another kernel or space than the problem's default ones."""
    if _is_toml_without_result(vector_text):
        return
    try:
        header = spec_data(vector_text, vector)
    except InputError:
        return  # the file holds no spec
    if all(header.get(key) == problem.spec.get(key) for key in ("alpha", "space")):
        return
    from latgen.formats.vectors.writing import kernel_texts

    kernel = kernel_texts(header)
    remedy = f"--{next(iter(kernel))}" if kernel else "--alpha or --space"
    if "alpha" in header:
        kernel["alpha"] = header["alpha"]
    built_for = "".join(f"{key} = {text} in " for key, text in kernel.items())
    warn(
        f"{name_of(vector)} was built for {built_for}the {header.get('space')} space, and flags without a "
        f"spec mean alpha = 2 in the korobov space. Give {remedy}, or the vector as the spec too"
    )


def _warn_if_too_short(vector: str, components: int, coordinates: int) -> None:
    if components < coordinates:
        warn(
            f"{name_of(vector)} has {components} components, and the spec has {coordinates} coordinates. "
            f"Only the first {components} are used. Construct a longer vector, or give -d {components} if "
            "you mean that"
        )
