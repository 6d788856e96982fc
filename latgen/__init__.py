"""Rank-1 lattices for approximation and integration in weighted Korobov spaces.

The names below are the whole public interface. They load on first use, so the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from latgen.errors import ComputeError, InputError, LatgenError
from latgen.version import __version__

if TYPE_CHECKING:
    from latgen.approximation.fit import estimate_error, fit
    from latgen.approximation.interpolation import KernelModel
    from latgen.approximation.lattice import LatticeModel
    from latgen.approximation.model import Model
    from latgen.approximation.points import lattice_points
    from latgen.bounds.bound import Bounds, bound
    from latgen.figures import Figure
    from latgen.files.vectors import Vector, read_vector
    from latgen.formats.models import load_model, save_model
    from latgen.formats.vectortext import write_vector
    from latgen.problem import Problem
    from latgen.search.construct import Construction, construct
    from latgen.spec.parse import load_spec, parse_spec

__all__ = [
    "Bounds",
    "ComputeError",
    "Construction",
    "Figure",
    "InputError",
    "KernelModel",
    "LatgenError",
    "LatticeModel",
    "Model",
    "Problem",
    "Vector",
    "__version__",
    "bound",
    "construct",
    "estimate_error",
    "fit",
    "lattice_points",
    "load_model",
    "load_spec",
    "parse_spec",
    "read_vector",
    "save_model",
    "write_vector",
]

_HOMES = {
    "approximation.fit": ("estimate_error", "fit"),
    "approximation.interpolation": ("KernelModel",),
    "approximation.lattice": ("LatticeModel",),
    "approximation.model": ("Model",),
    "approximation.points": ("lattice_points",),
    "bounds.bound": ("Bounds", "bound"),
    "figures": ("Figure",),
    "formats.models": ("load_model", "save_model"),
    "spec.parse": ("load_spec", "parse_spec"),
    "files.vectors": ("Vector", "read_vector"),
    "formats.vectortext": ("write_vector",),
    "problem": ("Problem",),
    "search.construct": ("Construction", "construct"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"latgen.{home}"), name)
    raise AttributeError(f"module 'latgen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
