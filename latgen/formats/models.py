"""The file of a fitted model: an .npz archive of plain arrays, without pickles.

Every file holds `format`, `method`, the vector `z`, and `spec`, the resolved spec as the UTF-8 bytes of TOML.
The other arrays depend on the kind of model. A *column* is a real output, or one part of a complex output.

    lattice method    spectrum               the DFT of the samples at m = 0..n/2; shape (n/2 + 1, columns)
                      coordinates, entries   one of each pair h, -h of the index set, in sparse rows
                      M                      the threshold of the index set
    kernel method     spectrum               as above
                      eigenvalues, noise     the eigenvalues of the kernel matrix, and the floor under them
    the same, with    spectrum               as above
    `decay`           coordinates, entries   one of each pair h, -h of the index set, in sparse rows
                      costs                  log r(h) for each, from which its share of its class follows
                      squared_errors         the estimate for each column
    series            coordinates, entries   the index of each term, in sparse rows
                      coefficients           shape (terms, columns)
                      continued              for each input, the Taylor order beyond its limits
                      squared_errors         the estimate for each column, unless the lattice method gave it
                      M                      the threshold, if the lattice method on A_d(M) gave the series

In sparse rows, index i has h_j = entries[i, k] at j = coordinates[i, k].

Versions:

    1   The lattice and kernel methods, for a spec without `inputs` and real outputs without names.
        After its first axis, `spectrum` has the shape of the outputs: a scalar or a vector.
    2   Adds `output_shape`, `is_complex`, `output_names`, `runs_used`, `warnings`, and the series. A lattice
        model on a listed index set has `unpaired` and `has_zero` in place of `M`.
    3   Adds `noise_variance` for each column, and `free_constant` for a kernel model that has one.
    4   Any model of a spec with `decay`, with inputs that have a `count`, or in the Hermite space. With
        `decay`, the kernel method gives a series in the folded spaces.

A model is written in the lowest format that holds it, so that as many releases as possible can open it.
"""

import io
import zipfile
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, LatgenError
from latgen.formats.records import spec_text
from latgen.io.output import writing
from latgen.io.text import StrPath, name_of, open_bytes
from latgen.problem import COSINE, FOLDED, Problem, decay_of
from latgen.runtime.resources import require_memory
from latgen.simulation.models.model import KERNEL, LATTICE, LEAST_SQUARES, METHODS, Model
from latgen.simulation.models.multiindices import Terms
from latgen.simulation.models.periodic.kernel import KernelModel
from latgen.simulation.models.periodic.lattice import LatticeModel, lattice_model
from latgen.simulation.models.periodic.pairs import Pairs
from latgen.simulation.models.series.model import Series, SeriesModel
from latgen.simulation.sampling.outputs import Outputs
from latgen.spec.header import needs_new_formats
from latgen.spec.parse import parse_spec
from latgen.spec.reading import parse_toml

if TYPE_CHECKING:  # it loads SciPy, which other stored models do without
    from latgen.simulation.models.analytic.periodic import FourierInterpolant

FORMAT = 4

# Far above any degree of a fitted Chebyshev series, whose moments take memory of the order of its square.
_MAX_DEGREE = 2**14

# The values of numpy's `dtype.kind`.
_BOOLEAN = "b"
_INTEGER = "i"
_UNSIGNED = "u"
_REAL = "f"
_COMPLEX = "c"
_TEXT = "U"

_ANY_LENGTH = None  # in the shape that an array must have

Arrays = Mapping[str, Array]


def save_model(model: Model, path: StrPath) -> None:
    """Write `model` to `path`, whole or not at all. The same model always gives the same bytes."""
    with writing(path) as out, zipfile.ZipFile(out, "w") as archive:
        for name, array in _arrays_of(model).items():
            # A new ZipInfo has a fixed date, so the bytes do not depend on the time of writing.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _arrays_of(model: Model) -> dict[str, Array]:
    """Return the arrays of a model's file, in the order in which they are written."""
    method_arrays = model.arrays()
    version = _lowest_format(model, method_arrays)
    arrays = {
        "format": np.array(version),
        "method": np.array(model.method),
        "spec": np.frombuffer(spec_text(model.problem).encode(), np.uint8),
        "z": np.array(model.z, np.int64),
        **method_arrays,
    }
    if version == 1:
        return arrays | {"spectrum": model.layout.shaped(arrays["spectrum"])}
    if model.noise is not None:
        arrays["noise_variance"] = model.noise
    return arrays | {
        "output_shape": np.array(model.output_shape, np.int64),
        "is_complex": np.array(model.is_complex),
        "output_names": np.array(model.layout.given_names, str),
        "runs_used": np.array(model.runs_used),
        "warnings": np.array(model.warnings, str),
    }


def _lowest_format(model: Model, method_arrays: Arrays) -> int:
    """Return the lowest format that holds a model whose method gives these arrays."""
    if needs_new_formats(model.problem.spec):
        return 4
    if model.noise is not None or "free_constant" in method_arrays:
        return 3
    has_plain_outputs = not (model.is_complex or model.layout.given_names or len(model.output_shape) > 1)
    has_plain_method = "spectrum" in method_arrays and "unpaired" not in method_arrays
    if has_plain_outputs and has_plain_method and "inputs" not in model.problem.spec:
        return 1
    return 2


def load_model(path: StrPath) -> Model:
    """Return the model in a file that `save_model` or `latgen approx -o` wrote. Loading never runs code."""
    name = name_of(path)
    with open_bytes(path) as stream:
        try:
            arrays = _read_archive(stream, name)
            version = int(_checked(arrays, "format", _INTEGER))
            if version not in _READERS:
                raise InputError(
                    f"{name} has model format {version}, and this latgen reads up to {FORMAT}. Upgrade it"
                )
            return _READERS[version](arrays)
        except LatgenError:
            raise
        except Exception as error:  # a damaged archive fails in many ways
            cause = f"it lacks the array {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{name} is not a whole model from `latgen approx -o`: {cause}") from None


def _read_archive(stream: IO[bytes], name: str) -> dict[str, Array]:
    """Return all the arrays of an .npz file. `name` is the file's name in messages."""
    if not stream.seekable():  # a zip archive has its directory at the end
        stream = io.BytesIO(stream.read())
    with zipfile.ZipFile(stream) as archive:
        unpacked_bytes = sum(member.file_size for member in archive.infolist())
        require_memory(unpacked_bytes, name, "Ask for more memory.")
        return {
            member.removesuffix(".npy"): np.lib.format.read_array(archive.open(member), allow_pickle=False)
            for member in archive.namelist()
        }


def _checked(arrays: Arrays, name: str, kind: str, shape: tuple[int | None, ...] = ()) -> Array:
    """Return the named array. Raise ValueError unless it has this kind and shape, and is finite."""
    array = arrays[name]
    has_shape = array.ndim == len(shape) and all(
        expected in (_ANY_LENGTH, length) for expected, length in zip(shape, array.shape, strict=True)
    )
    is_sound = array.dtype.kind == kind and has_shape and (kind == _TEXT or np.isfinite(array).all())
    if not is_sound:
        raise ValueError(f"its array {name!r} is damaged")
    return array


def _from_format_1(arrays: dict[str, Array]) -> Model:
    spectrum = arrays["spectrum"]
    in_columns = spectrum.reshape(len(spectrum), -1)
    return _read_model(arrays | {"spectrum": in_columns}, Outputs(spectrum.shape[1:]))


def _from_format_2(arrays: dict[str, Array]) -> Model:
    model = _read_model(arrays, _read_outputs(arrays))
    model.warnings = tuple(_checked(arrays, "warnings", _TEXT, (_ANY_LENGTH,)).tolist())
    return model


def _from_format_3(arrays: dict[str, Array]) -> Model:
    model = _from_format_2(arrays)
    model.runs_used = int(_checked(arrays, "runs_used", _INTEGER))
    if "noise_variance" in arrays:
        model.noise = _checked(arrays, "noise_variance", _REAL, (model.layout.width,))
    return model


_READERS = {1: _from_format_1, 2: _from_format_2, 3: _from_format_3, 4: _from_format_3}


def _read_outputs(arrays: Arrays) -> Outputs:
    """Return the shape and the names of the outputs, and whether they are complex."""
    shape = _checked(arrays, "output_shape", _INTEGER, (_ANY_LENGTH,))
    names = _checked(arrays, "output_names", _TEXT, (_ANY_LENGTH,))
    is_complex = bool(_checked(arrays, "is_complex", _BOOLEAN))
    outputs = Outputs(tuple(shape.tolist()), is_complex, tuple(names.tolist()))
    if (shape < 1).any() or len(names) not in (0, outputs.count):
        raise ValueError("its outputs' shape or names are damaged")
    return outputs


def _read_model(arrays: Arrays, outputs: Outputs) -> Model:
    """Return the model of the right kind, from the arrays that mean the same in all formats."""
    spec = _checked(arrays, "spec", _UNSIGNED, (_ANY_LENGTH,)).tobytes().decode()
    problem = parse_spec(parse_toml(spec, "its spec"), folder=None)
    components = _checked(arrays, "z", _INTEGER, (problem.dimension,))
    z = tuple((components % problem.points).tolist())
    method = str(arrays["method"])
    if method not in METHODS:
        raise ValueError("its method is damaged")

    if method == LEAST_SQUARES or problem.space in FOLDED:
        runs_used = int(_checked(arrays, "runs_used", _INTEGER))
        series = _read_series(arrays, problem, outputs.width)
        return SeriesModel(problem, z, outputs, runs_used, series, method=method)

    frequency_count = problem.points // 2 + 1
    spectrum = _checked(arrays, "spectrum", _COMPLEX, (frequency_count, outputs.width))
    if method != KERNEL:
        return lattice_model(problem, z, spectrum, _read_pairs(arrays, problem.dimension), outputs)

    if decay_of(problem) is not None:
        from latgen.simulation.models.analytic.indices import CostedTerms
        from latgen.simulation.models.analytic.periodic import FourierInterpolant

        indices = _read_indices(arrays, problem.dimension)
        pairs = CostedTerms(indices, _checked(arrays, "costs", _REAL, (len(indices),)))
        squared_errors = _checked(arrays, "squared_errors", _REAL, (outputs.width,))
        return FourierInterpolant(problem, z, spectrum, pairs, squared_errors, outputs)

    noise = float(_checked(arrays, "noise", _REAL))
    if noise <= 0:
        raise ValueError("its array 'noise' is damaged")
    eigenvalues = _checked(arrays, "eigenvalues", _REAL, (frequency_count,))
    has_free_constant = "free_constant" in arrays
    return KernelModel(problem, z, spectrum, eigenvalues, noise, outputs, has_free_constant)


def _read_indices(arrays: Arrays, dimension: int) -> Terms:
    """Return the multi-indices that `coordinates` and `entries` hold."""
    coordinates = _checked(arrays, "coordinates", _INTEGER, (_ANY_LENGTH, _ANY_LENGTH))
    are_in_range = ((coordinates >= 0) & (coordinates < dimension)).all()
    if coordinates.shape[1] == 0 or not are_in_range:
        raise ValueError("its index set is damaged")
    return Terms(coordinates, _checked(arrays, "entries", _INTEGER, coordinates.shape))


def _read_pairs(arrays: Arrays, dimension: int) -> Pairs:
    """Return the index set of the lattice method, which is either a listed set or A_d(M)."""
    indices = _read_indices(arrays, dimension)
    if "unpaired" in arrays:
        unpaired = _checked(arrays, "unpaired", _INTEGER, (_ANY_LENGTH,))
        has_zero = bool(_checked(arrays, "has_zero", _BOOLEAN))
        threshold = None
    else:  # A_d(M) holds 0, and -h with each h
        unpaired = np.zeros(0, int)
        has_zero = True
        threshold = float(_checked(arrays, "M", _REAL))
    return Pairs(indices, unpaired, has_zero, threshold)


def _read_series(arrays: Arrays, problem: Problem, column_count: int) -> Series:
    indices = _read_indices(arrays, problem.dimension)
    # In a folded space the entries of an index are the degrees of its basis functions.
    highest = max(_MAX_DEGREE, problem.points) if problem.space == COSINE else _MAX_DEGREE
    if problem.space in FOLDED and (indices.entries.min() < 0 or indices.entries.max() > highest):
        raise ValueError("its index set is damaged")
    coefficients = _checked(arrays, "coefficients", _REAL, (len(indices), column_count))
    taylor_orders = _checked(arrays, "continued", _INTEGER, (problem.dimension,))
    squared_errors = None
    if str(arrays["method"]) != LATTICE:
        squared_errors = _checked(arrays, "squared_errors", _REAL, (column_count,))
    threshold = float(_checked(arrays, "M", _REAL)) if "M" in arrays else None
    return Series(indices, coefficients, taylor_orders, squared_errors, threshold)


def write_coefficients(model: "LatticeModel | FourierInterpolant | SeriesModel", path: StrPath) -> None:
    """Write the terms of a model as text, for other programs.

    Each line has an index h_1 ... h_d and then its coefficient for each output. A complex coefficient takes
    two numbers, its real and its imaginary part.
    """
    has_complex_coefficients = model.is_complex or not isinstance(model, SeriesModel)
    parts = "Re and Im of " if has_complex_coefficients else ""
    with writing(path) as out:
        out.write(f"# h_1 ... h_{model.problem.dimension}, then {parts}each output's coefficient\n".encode())
        for indices, coefficients in model.terms():
            real_columns = np.ascontiguousarray(coefficients).view(float).reshape(len(indices), -1)
            rows = zip(indices.tolist(), real_columns.tolist(), strict=True)
            lines = (" ".join(map(repr, index + values)) + "\n" for index, values in rows)
            out.write("".join(lines).encode())
