"""The names under which releases 0.1.0 and 0.2.0 had the modules that define public functions and classes."""

import sys
from importlib import import_module

__path__: list[str] = []

for _old, _new in {
    "design": "sampling.design",
    "fit": "models.fit",
    "interpolation": "models.periodic.kernel",
    "lattice": "models.periodic.lattice",
    "learn": "models.learn",
    "model": "models.model",
    "points": "sampling.rows",
    "series": "models.series.model",
    "threshold": "models.periodic.threshold",
}.items():
    globals()[_old] = sys.modules[f"{__name__}.{_old}"] = import_module(f"latgen.{_new}")
