"""Rank-1 lattices for approximation and integration, with certified error bounds.

The names in `__all__` are the whole public interface, and all submodules are internal. Except for the errors
and the version, a name is imported only when it is first used, so that the command starts quickly.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from latgen.errors import ComputeError, InputError, LatgenError
from latgen.formernames import FormerModules
from latgen.version import __version__

if TYPE_CHECKING:  # type checkers and editors cannot follow `__getattr__`
    from latgen.arithmetic.rounding import Figure
    from latgen.bounds.bound import Bounds, bound
    from latgen.formats.models import load_model, save_model
    from latgen.formats.vectors.reading.vector import Vector, read_vector
    from latgen.formats.vectors.writing import write_vector
    from latgen.problem import Problem
    from latgen.search.construct import Construction, construct
    from latgen.simulation.integration.estimate import Integral, integrate
    from latgen.simulation.models.checking import Check, check_model
    from latgen.simulation.models.fit import estimate_error, fit
    from latgen.simulation.models.learn import next_spec
    from latgen.simulation.models.model import Model
    from latgen.simulation.models.periodic.kernel import KernelModel
    from latgen.simulation.models.periodic.lattice import LatticeModel
    from latgen.simulation.models.plot import plot_model
    from latgen.simulation.models.series.model import SeriesModel
    from latgen.simulation.runs.checkruns import read_check_runs
    from latgen.simulation.runs.read import Results, read_results, read_shifted_results
    from latgen.simulation.sampling.design import design
    from latgen.simulation.sampling.points import check_points
    from latgen.simulation.sampling.rows import lattice_points
    from latgen.simulation.sampling.shifted import shifted_points
    from latgen.spec.parse import load_spec, parse_spec
    from latgen.verification.verify import Verdict, verify

__all__ = [
    "Bounds",
    "Check",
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
    "check_model",
    "check_points",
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
    "read_check_runs",
    "read_results",
    "read_shifted_results",
    "read_vector",
    "save_model",
    "shifted_points",
    "verify",
    "write_vector",
]

# The names that are imported on first use, under the module that defines them.
_NAMES_BY_MODULE = {
    "arithmetic.rounding": ("Figure",),
    "bounds.bound": ("Bounds", "bound"),
    "formats.models": ("load_model", "save_model"),
    "formats.vectors.reading.vector": ("Vector", "read_vector"),
    "formats.vectors.writing": ("write_vector",),
    "problem": ("Problem",),
    "search.construct": ("Construction", "construct"),
    "simulation.integration.estimate": ("Integral", "integrate"),
    "simulation.models.checking": ("Check", "check_model"),
    "simulation.models.fit": ("estimate_error", "fit"),
    "simulation.models.learn": ("next_spec",),
    "simulation.models.model": ("Model",),
    "simulation.models.periodic.kernel": ("KernelModel",),
    "simulation.models.periodic.lattice": ("LatticeModel",),
    "simulation.models.plot": ("plot_model",),
    "simulation.models.series.model": ("SeriesModel",),
    "simulation.runs.checkruns": ("read_check_runs",),
    "simulation.runs.read": ("Results", "read_results", "read_shifted_results"),
    "simulation.sampling.design": ("design",),
    "simulation.sampling.points": ("check_points",),
    "simulation.sampling.rows": ("lattice_points",),
    "simulation.sampling.shifted": ("shifted_points",),
    "spec.parse": ("load_spec", "parse_spec"),
    "verification.verify": ("Verdict", "verify"),
}

# Older programs and pickles may import a public name from the module that defined it in an earlier release.
sys.meta_path.append(FormerModules())


def __getattr__(name: str) -> Any:
    """Import a public name from the module that defines it."""
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"latgen.{module}"), name)
    raise AttributeError(f"module 'latgen' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
