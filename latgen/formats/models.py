"""Model files: .npz archives of plain arrays."""

import io
import zipfile
from collections.abc import Mapping
from typing import IO

import numpy as np

from latgen.approximation.interpolation import KernelModel
from latgen.approximation.lattice import LatticeModel
from latgen.approximation.model import Model
from latgen.arithmetic.balls import Array
from latgen.errors import InputError, LatgenError
from latgen.files.output import writing
from latgen.files.text import StrPath, name_of, open_bytes
from latgen.formats.records import spec_text
from latgen.resources import require_memory
from latgen.spec.parse import parse_spec
from latgen.spec.reading import parse_toml

FORMAT = 1


def _arrays(model: Model) -> dict[str, Array]:
    arrays = {
        "format": np.array(FORMAT),
        "method": np.array(model.method),
        "spec": np.frombuffer(spec_text(model.problem).encode(), np.uint8),
        "z": np.array(model.z, np.int64),
        "spectrum": model._shaped(model._spectrum),
    }
    if isinstance(model, LatticeModel):
        return arrays | {"M": np.array(model.M), "coordinates": model._coordinates, "entries": model._entries}
    assert isinstance(model, KernelModel)
    return arrays | {"eigenvalues": model._eigenvalues, "noise": np.array(model._noise)}


def save_model(model: Model, path: StrPath) -> None:
    """Write `model` to `path`, whole or not at all. The same model gives the same bytes."""
    with writing(path) as out, zipfile.ZipFile(out, "w") as archive:
        for name, array in _arrays(model).items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def _checked(arrays: Mapping[str, Array], name: str, kind: str, *shape: int | None) -> Array:
    array = arrays[name]
    fits = array.ndim == len(shape) and all(
        want in (None, got) for want, got in zip(shape, array.shape, strict=True)
    )
    if array.dtype.kind != kind or not fits or not np.isfinite(array).all():
        raise ValueError(f"its array {name!r} is damaged")
    return array


def _model(arrays: Mapping[str, Array]) -> Model:
    text = _checked(arrays, "spec", "u", None).tobytes().decode()
    problem = parse_spec(parse_toml(text, "its spec"), folder=None)
    n, d = problem.points, problem.dimension
    z = tuple((_checked(arrays, "z", "i", d) % n).tolist())
    spectrum = _checked(arrays, "spectrum", "c", n // 2 + 1, *[None] * (arrays["spectrum"].ndim == 2))
    if str(arrays["method"]) == KernelModel.method:
        values, noise = (
            _checked(arrays, "eigenvalues", "f", n // 2 + 1),
            float(_checked(arrays, "noise", "f")),
        )
        if noise <= 0:
            raise ValueError("its array 'noise' is damaged")
        return KernelModel(problem, z, spectrum, values, noise)
    coordinates = _checked(arrays, "coordinates", "i", None, None)
    if str(arrays["method"]) != LatticeModel.method or not ((coordinates >= 0) & (coordinates < d)).all():
        raise ValueError("its method or its index set is damaged")
    entries = _checked(arrays, "entries", "i", *coordinates.shape)
    return LatticeModel(problem, z, spectrum, float(_checked(arrays, "M", "f")), coordinates, entries)


def _read(stream: IO[bytes], name: str) -> dict[str, Array]:
    with zipfile.ZipFile(stream) as archive:
        require_memory(sum(entry.file_size for entry in archive.infolist()), name, "Ask for more memory.")
        return {
            entry.removesuffix(".npy"): np.lib.format.read_array(archive.open(entry), allow_pickle=False)
            for entry in archive.namelist()
        }


def load_model(path: StrPath) -> Model:
    """The model in a file. Loading never runs code."""
    name = name_of(path)
    with open_bytes(path) as stream:
        try:
            arrays = _read(stream if stream.seekable() else io.BytesIO(stream.read()), name)
            if (version := int(_checked(arrays, "format", "i"))) != FORMAT:
                raise InputError(
                    f"{name} has model format {version}, and this latgen reads {FORMAT}. Upgrade it"
                )
            return _model(arrays)
        except LatgenError:
            raise
        except Exception as error:  # a damaged archive fails in many ways
            cause = f"it lacks the array {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{name} is not a whole model from `latgen approx -o`: {cause}") from None


def write_coefficients(model: LatticeModel, path: StrPath) -> None:
    """The index set as text: h_1 ... h_d, then the real and imaginary part of each output's coefficient."""
    with writing(path) as out:
        out.write(
            f"# h_1 ... h_{model.problem.dimension}, then Re and Im of each output's coefficient\n".encode()
        )
        for indices, coefficients in model.terms():
            parts = np.ascontiguousarray(coefficients).view(float).reshape(len(indices), -1)
            rows = zip(indices.tolist(), parts.tolist(), strict=True)
            out.write("".join(" ".join(map(repr, index + values)) + "\n" for index, values in rows).encode())
