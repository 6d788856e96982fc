"""Rank-1 lattices for approximation and integration, with certified error bounds.

The names below are the whole public interface. They load on first use, so the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from latgen.errors import ComputeError, InputError, LatgenError
from latgen.version import __version__

if TYPE_CHECKING:
    from latgen.bounds.bound import Bounds, bound
    from latgen.figures import Figure
    from latgen.files.vectors import Vector, read_vector
    from latgen.formats.models import load_model, save_model
    from latgen.formats.vectortext import write_vector
    from latgen.integration.estimate import Integral, integrate
    from latgen.models.fit import estimate_error, fit
    from latgen.models.learn import next_spec
    from latgen.models.model import Model
    from latgen.models.periodic.kernel import KernelModel
    from latgen.models.periodic.lattice import LatticeModel
    from latgen.models.plot import plot_model
    from latgen.models.series.model import SeriesModel
    from latgen.problem import Problem
    from latgen.results.read import Results, read_results, read_shifted_results
    from latgen.sampling.design import design
    from latgen.sampling.rows import lattice_points
    from latgen.sampling.shifted import shifted_points
    from latgen.search.construct import Construction, construct
    from latgen.spec.parse import load_spec, parse_spec
    from latgen.verification.verify import Verdict, verify

__all__ = [
    "Bounds",
    "ComputeError",
    "Construction",
    "Figure",
    "InputError",
    "Integral",
    "KernelModel",
    "LatgenError",
    "LatticeModel",
    "Model",
    "Problem",
    "Results",
    "SeriesModel",
    "Vector",
    "Verdict",
    "__version__",
    "bound",
    "construct",
    "design",
    "estimate_error",
    "fit",
    "integrate",
    "lattice_points",
    "load_model",
    "load_spec",
    "next_spec",
    "parse_spec",
    "plot_model",
    "read_results",
    "read_shifted_results",
    "read_vector",
    "save_model",
    "shifted_points",
    "verify",
    "write_vector",
]

_HOMES = {
    "sampling.design": ("design",),
    "models.fit": ("estimate_error", "fit"),
    "models.periodic.kernel": ("KernelModel",),
    "models.periodic.lattice": ("LatticeModel",),
    "models.learn": ("next_spec",),
    "models.model": ("Model",),
    "sampling.rows": ("lattice_points",),
    "models.series.model": ("SeriesModel",),
    "bounds.bound": ("Bounds", "bound"),
    "figures": ("Figure",),
    "files.vectors": ("Vector", "read_vector"),
    "formats.models": ("load_model", "save_model"),
    "formats.vectortext": ("write_vector",),
    "integration.estimate": ("Integral", "integrate"),
    "sampling.shifted": ("shifted_points",),
    "problem": ("Problem",),
    "models.plot": ("plot_model",),
    "results.read": ("Results", "read_results", "read_shifted_results"),
    "search.construct": ("Construction", "construct"),
    "spec.parse": ("load_spec", "parse_spec"),
    "verification.verify": ("Verdict", "verify"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"latgen.{home}"), name)
    raise AttributeError(f"module 'latgen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
